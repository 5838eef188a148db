import type { FieldNode, FragmentDefinitionNode } from 'graphql'
import type { Variables } from '../support/compat.js'
import type { Plan, Selection } from './plan.js'

/**
 * The members of `info` that graphql-js makes anew for each execution, and then gives to every call in it. Resolvers
 * rely on both halves of that: they keep a DataLoader in a `WeakMap` under `info.fieldNodes`, so that the items of one
 * list are loaded in one batch. The cached plan's own arrays would hand one user's loader to the next user.
 */
export class InfoScope {
  readonly fragments: Record<string, FragmentDefinitionNode>
  readonly variableValues: unknown
  /** By `Selection.index`, then by `FieldPlan.index`. Compiled selections read it directly. */
  readonly fieldNodes: FieldNode[][][]

  constructor (plan: Plan, variables: Variables) {
    this.fragments = plan.shown.fragments()
    this.variableValues = variables.native
    // Room for an ordinary operation's selections. The array grows for a larger one.
    this.fieldNodes = new Array(Math.min(plan.selectionCount, 64))
  }

  /** The `info.fieldNodes` of each field of a selection. */
  fieldNodesOf ({ index, fields }: Selection): FieldNode[][] {
    return this.fieldNodes[index] ??= fields.map(({ shownNodes }) => shownNodes.slice())
  }
}
