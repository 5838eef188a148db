// The specification's "CollectFields" with `@defer`: it also notes under which deferred fragment each field stands.
import { type DirectiveNode, type FieldNode, type GraphQLObjectType, Kind, type SelectionSetNode } from 'graphql'
import { append } from '../support/data.js'
import { appliesTo, type FragmentPath, isIncluded, spendStep } from '../execution/collect.js'
import type { Plan, Planner } from '../execution/plan.js'
import { incrementalDirectiveOf, readDirective } from './directives.js'

/** A `@defer` that is in force at one place in a plan. Each object there gets a `DeferredFragment` for it. */
export interface DeferUsage {
  readonly directive: DirectiveNode
  readonly label: string | undefined
  readonly parent: DeferUsage | undefined
}

/** One of the nodes that select a field. */
export interface Occurrence {
  readonly node: FieldNode
  readonly via: FragmentPath | undefined
  /** The innermost `@defer` around the node, which may be on a fragment around one of the field's ancestors. */
  readonly usage: DeferUsage | undefined
}

export interface Scope {
  readonly set: SelectionSetNode
  readonly usage: DeferUsage | undefined
}

export interface Collected {
  readonly fields: Map<string, Occurrence[]>
  /** The usages that begin on this object, each after its parent. */
  readonly usages: DeferUsage[]
}

export function collectDeferred (
  plan: Plan, type: GraphQLObjectType, scopes: readonly Scope[], planner: Planner
): Collected {
  const { variables } = planner.operation
  const collected: Collected = { fields: new Map(), usages: [] }
  /** For each named fragment, the `@defer`s under which it was spread. `undefined` stands for none. */
  const visits = new Map<string, Set<DirectiveNode | undefined>>()

  /** A fragment that has been spread without `@defer` has nothing left to defer. */
  function isNewVisit (name: string, usage: DeferUsage | undefined): boolean {
    const directives = visits.get(name) ?? new Set()
    if (directives.has(undefined) || directives.has(usage?.directive)) return false
    visits.set(name, directives.add(usage?.directive))
    return true
  }

  function usageOf (directive: DirectiveNode | undefined, parent: DeferUsage | undefined): DeferUsage | undefined {
    if (directive === undefined) return parent
    const args = readDirective(directive, variables)
    return args.if ? { directive, label: args.label, parent } : parent
  }

  function collect (set: SelectionSetNode, outer: DeferUsage | undefined, via: FragmentPath | undefined): void {
    for (const node of set.selections) {
      spendStep(planner, node)
      if (!isIncluded(node, variables)) continue
      if (node.kind === Kind.FIELD) {
        append(collected.fields, (node.alias ?? node.name).value, { node, via, usage: outer })
        continue
      }
      const fragment = node.kind === Kind.FRAGMENT_SPREAD ? plan.fragments[node.name.value] : node
      if (!appliesTo(plan, fragment, type)) continue
      const usage = usageOf(incrementalDirectiveOf(node), outer)
      if (node.kind === Kind.FRAGMENT_SPREAD && !isNewVisit(node.name.value, usage)) continue
      if (usage !== outer) collected.usages.push(usage!)
      collect(fragment.selectionSet, usage, { node, outer: via })
    }
  }

  for (const { set, usage } of scopes) collect(set, usage, undefined)
  return collected
}
