// The validation rules of `@defer` and `@stream`, for a document that has passed the specified rules. graphql 17 has
// rules of the same meaning among those, and so reports most of these faults first, in its own words.
import {
  type ASTVisitor,
  type DirectiveNode,
  type FragmentDefinitionNode,
  getNullableType,
  GraphQLError,
  isListType,
  Kind,
  type SelectionNode,
  type SelectionSetNode,
  type ValidationContext,
  type ValueNode
} from 'graphql'
import { refusal, RequestError } from '../support/errors.js'
import { isIncrementalDirective } from '../document/stats.js'
import { isIncluded } from '../execution/collect.js'
import type { Operation } from '../execution/operation.js'
import { incrementalDirectiveOf, readDirective } from './directives.js'

interface Search {
  readonly fragment: (name: string) => FragmentDefinitionNode
  /** Whether to look at a selection at all. */
  readonly includes: (node: SelectionNode) => boolean
  /** Whether to look below the root fields. */
  readonly deep: boolean
}

/** The uses of `@defer` and `@stream` in a selection set. Each named fragment is searched once. */
function * findUses (root: SelectionSetNode, { fragment, includes, deep }: Search): Generator<DirectiveNode> {
  const sets = new Set([root])
  for (const { selections } of sets) {
    for (const node of selections) {
      if (!includes(node)) continue
      const directive = incrementalDirectiveOf(node)
      if (directive !== undefined) yield directive
      const { selectionSet } = node.kind === Kind.FRAGMENT_SPREAD ? fragment(node.name.value) : node
      if (selectionSet !== undefined && (deep || node.kind !== Kind.FIELD)) sets.add(selectionSet)
    }
  }
}

function usedInSubscription (directive: DirectiveNode): GraphQLError {
  const message = `@${directive.name.value} is not supported on subscription operations, whose results come whole.`
  return new GraphQLError(`${message} Remove it, or give it "if: false".`, { nodes: directive })
}

function argumentOf (directive: DirectiveNode, name: string): ValueNode | undefined {
  return directive.arguments?.find((argument) => argument.name.value === name)?.value
}

/** Whether the directive's `if` has this value whatever the variables are. */
function isAlways (directive: DirectiveNode, value: boolean): boolean {
  const condition = argumentOf(directive, 'if')
  return condition === undefined ? value : condition.kind === Kind.BOOLEAN && condition.value === value
}

function isAlwaysIncluded ({ directives }: SelectionNode): boolean {
  return (directives ?? []).every((directive) => {
    const name = directive.name.value
    return (name !== 'skip' && name !== 'include') || isAlways(directive, name === 'include')
  })
}

export function IncrementalDeliveryRule (context: ValidationContext): ASTVisitor {
  const labelled = new Map<string, DirectiveNode>()
  const fragment = (name: string): FragmentDefinitionNode => context.getFragment(name)!
  const report = (message: string, ...nodes: DirectiveNode[]): void => {
    context.reportError(new GraphQLError(message, { nodes }))
  }

  function checkLabel (directive: DirectiveNode): void {
    const label = argumentOf(directive, 'label')
    if (label === undefined || label.kind === Kind.NULL) return
    if (label.kind !== Kind.STRING) {
      return report(`The label of @${directive.name.value} must be a static string, not a variable.`, directive)
    }
    const first = labelled.get(label.value)
    if (first === undefined) labelled.set(label.value, directive)
    else report('The labels of @defer and @stream must be unique in a document.', first, directive)
  }

  function checkStreamedField (directive: DirectiveNode): void {
    const { name, type } = context.getFieldDef()!
    if (isListType(getNullableType(type))) return
    report(`@stream needs a list, but is on the non-list field "${context.getParentType()!.name}.${name}".`, directive)
  }

  return {
    Directive (directive) {
      if (isIncrementalDirective(directive)) checkLabel(directive)
      if (directive.name.value === 'stream') checkStreamedField(directive)
    },
    OperationDefinition ({ operation, selectionSet }) {
      if (operation === 'query') return
      for (const directive of findUses(selectionSet, { fragment, includes: () => true, deep: false })) {
        report(`@${directive.name.value} cannot be used on the fields of the root ${operation} type.`, directive)
      }
      if (operation === 'mutation') return
      // What variables may switch off is left to `checkSubscription`.
      for (const directive of findUses(selectionSet, { fragment, includes: isAlwaysIncluded, deep: true })) {
        if (isAlways(directive, true)) context.reportError(usedInSubscription(directive))
      }
    }
  }
}

/** Throws a `RequestError` if the subscription's variables put a `@defer` or `@stream` in force. */
export function checkSubscription ({ node, plan, variables }: Operation): void {
  const search: Search = {
    fragment: (name) => plan.fragments[name],
    includes: (selection) => isIncluded(selection, variables),
    deep: true
  }
  try {
    for (const directive of findUses(node.selectionSet, search)) {
      if (readDirective(directive, variables).if) throw usedInSubscription(directive)
    }
  } catch (error) {
    throw new RequestError([refusal(error)])
  }
}
