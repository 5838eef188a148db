import {
  type FieldNode,
  type FragmentDefinitionNode,
  type FragmentSpreadNode,
  GraphQLIncludeDirective,
  type GraphQLObjectType,
  GraphQLSkipDirective,
  type InlineFragmentNode,
  isAbstractType,
  Kind,
  type SelectionNode,
  type SelectionSetNode
} from 'graphql'
import { coerceArguments, type Variables } from '../support/compat.js'
import { locating } from '../document/locate.js'
import { isCondition } from '../document/stats.js'
import type { Plan, Planner } from './plan.js'

/** What visiting one selection costs an execution's budget. */
const STEP_CHARS = 32

/** The fragments through which a field was selected, innermost first. */
export interface FragmentPath {
  readonly node: FragmentSpreadNode | InlineFragmentNode
  readonly outer: FragmentPath | undefined
}

export interface CollectedField {
  readonly nodes: FieldNode[]
  /** The fragments around the first node. */
  readonly via: FragmentPath | undefined
}

export function isIncluded (node: SelectionNode, variables: Variables): boolean {
  if (!node.directives?.some(isCondition)) return true
  for (const definition of [GraphQLSkipDirective, GraphQLIncludeDirective]) {
    const directive = node.directives.find(({ name }) => name.value === definition.name)
    if (directive === undefined) continue
    const condition = locating(directive, () => coerceArguments(definition, directive, variables)).if
    if (condition === (definition === GraphQLSkipDirective)) return false
  }
  return true
}

/** The specification's "DoesFragmentTypeApply". */
export function appliesTo (
  { bound: { schema } }: Plan, { typeCondition }: FragmentDefinitionNode | InlineFragmentNode, type: GraphQLObjectType
): boolean {
  const wanted = typeCondition == null ? type : schema.getType(typeCondition.name.value)
  return wanted === type || (isAbstractType(wanted) && schema.isSubType(wanted, type))
}

export function spendStep ({ budget }: Planner, node: SelectionNode): void {
  budget.spend(0, STEP_CHARS * (1 + 4 * (node.directives?.length ?? 0)))
}

/** The specification's "CollectFields", which also records the fragments that led to each field. */
export function collectFields (
  plan: Plan, type: GraphQLObjectType, sets: readonly SelectionSetNode[], planner: Planner
): Map<string, CollectedField> {
  const fields = new Map<string, CollectedField>()
  const visited = new Set<string>()

  function collect (set: SelectionSetNode, via: FragmentPath | undefined): void {
    for (const node of set.selections) {
      spendStep(planner, node)
      if (node.kind === Kind.FRAGMENT_SPREAD && visited.has(node.name.value)) continue
      if (!isIncluded(node, planner.operation.variables)) continue
      if (node.kind === Kind.FIELD) {
        const key = (node.alias ?? node.name).value
        const known = fields.get(key)
        if (known === undefined) fields.set(key, { nodes: [node], via })
        else known.nodes.push(node)
        continue
      }
      if (node.kind === Kind.FRAGMENT_SPREAD) visited.add(node.name.value)
      const fragment = node.kind === Kind.FRAGMENT_SPREAD ? plan.fragments[node.name.value] : node
      if (appliesTo(plan, fragment, type)) collect(fragment.selectionSet, { node, outer: via })
    }
  }

  for (const set of sets) collect(set, undefined)
  return fields
}
