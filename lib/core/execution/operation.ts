import type { OperationDefinitionNode } from 'graphql'
import { type Variables, withValues } from '../support/compat.js'
import { copyData, setKey } from '../support/data.js'
import type { Document } from '../document/document.js'
import {
  copyVariables, type GivenVariables, holdsObjects, readVariables, weighVariables
} from '../document/variables.js'
import type { Plan } from './plan.js'
import { planFor, type PlanKind } from './plan-cache.js'
import { stringify } from './stringify.js'
import type { Limits } from '../support/limits.js'
import type { BoundSchema } from '../schema/bind.js'
import type { OperationType, Result } from '../support/types.js'

/** One operation of a valid document, with valid variables: ready to run. */
export class Operation {
  readonly type: OperationType
  /** Whether it is a query with `@live` whose results are streamed. */
  readonly isLive: boolean
  /** Whether it runs many times, and for all the members of a group, as a subscription or a live query does. */
  readonly runsAgain: boolean
  readonly name: string | undefined
  readonly document: Document
  readonly node: OperationDefinitionNode
  readonly plan: Plan
  /** The variables as the client sent them. */
  readonly given: GivenVariables
  /** The variables after coercion. Resolvers get them through `ownVariables`. */
  readonly variables: Variables
  /** The estimated heap use of `given`. */
  readonly variableBytes: number
  /** Whether the application's code gets to see a result before it is sent, as middleware does. */
  resultMayChange = false

  /** Throws a `RequestError`. */
  constructor (
    bound: BoundSchema, limits: Limits, document: Document, node: OperationDefinitionNode, given: GivenVariables,
    planKind?: PlanKind, isLive = false
  ) {
    this.type = node.operation
    this.isLive = isLive
    this.runsAgain = isLive || this.type === 'subscription'
    this.name = node.name?.value
    this.document = document
    this.node = node
    this.variableBytes = weighVariables(given, limits)
    // A subscription outlives the call that gave its variables.
    this.given = this.runsAgain ? copyData(given) : given
    this.variables = readVariables(bound.schema, node, this.given, this.variableBytes)
    this.plan = planFor(bound, document, node, this.variables.coerced, planKind)
  }

  /** `JSON.stringify` for a result of this operation that has no errors, but faster. */
  stringify (result: Result): string {
    // The generated writer relies on the data being exactly what the plan produced.
    if (this.resultMayChange || result.extensions !== undefined) return JSON.stringify(result)
    return `{"data":${stringify(this.plan.root(this.variables), result.data!)}}`
  }

  /**
   * The variables as they were given, for middleware and tracing. A subscription's operation serves its whole group,
   * so its variables are copied, and a change reaches nobody else. Only the declared ones are copied: the members of a
   * group agree on those, while any other, such as a token, is the first member's alone.
   */
  variablesForHooks (): GivenVariables {
    const { runsAgain, given, node } = this
    if (!runsAgain) return given
    const declared = {}
    for (const { variable: { name: { value: name } } } of node.variableDefinitions ?? []) {
      if (Object.hasOwn(given, name)) setKey(declared, name, given[name])
    }
    return copyData(declared)
  }

  /**
   * Variables that one execution may change. They are copied for a subscription, which runs many times and for many
   * subscribers, and where `@skip` or `@include` reads one, since the plan is built from those.
   */
  ownVariables (): Variables {
    const { variables, node, plan: { bound: { schema } } } = this
    const once = !this.runsAgain
    if (once && this.document.stats.conditions.size === 0) return variables
    if (once || !holdsObjects(variables)) {
      return withValues(variables, Object.assign(Object.create(null), variables.coerced))
    }
    try {
      // Coerced again, not copied: only a custom scalar can make another instance of its class.
      return readVariables(schema, node, this.given, Infinity)
    } catch {
      // A scalar may now refuse what it once accepted, such as a date that must lie in the future.
      return copyVariables(schema, node, variables)
    }
  }
}
