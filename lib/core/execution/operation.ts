import type { OperationDefinitionNode } from 'graphql'
import { type Variables, withValues } from '../support/compat.js'
import { copyData } from '../support/data.js'
import type { Document } from '../document/document.js'
import { copyVariables, type GivenVariables, holdsObjects, readVariables, weighVariables } from '../document/variables.js'
import type { Plan } from './plan.js'
import { stringify } from './stringify.js'
import type { Limits } from '../support/limits.js'
import type { BoundSchema } from '../schema/bind.js'
import type { OperationType } from '../support/types.js'

/** One operation of a valid document, with valid variables: ready to run. */
export class Operation {
  readonly type: OperationType
  readonly name: string | undefined
  readonly document: Document
  readonly node: OperationDefinitionNode
  readonly plan: Plan
  readonly given: GivenVariables
  readonly variables: Variables
  readonly variableBytes: number

  /** Throws a `RequestError`. */
  constructor ({ schema }: BoundSchema, limits: Limits, document: Document, node: OperationDefinitionNode, given: GivenVariables) {
    this.type = node.operation
    this.name = node.name?.value
    this.document = document
    this.node = node
    this.variableBytes = weighVariables(given, limits)
    // A subscription outlives the call that gave its variables.
    this.given = this.type === 'subscription' ? copyData(given) : given
    this.variables = readVariables(schema, node, this.given, this.variableBytes)
    this.plan = document.plan(node, this.variables.coerced)
  }

  /** `JSON.stringify` for the data of this operation's result, but faster. */
  stringify (data: object): string {
    return stringify(this.plan.root(this.variables), data)
  }

  /** Variables that one execution may change. A subscription runs many times, and for many; and plans are made from those of `@skip`. */
  ownVariables (): Variables {
    const { variables, node, plan: { bound: { schema } } } = this
    const once = this.type !== 'subscription'
    if (once && this.document.measure.conditions.size === 0) return variables
    if (once || !holdsObjects(variables)) return withValues(variables, Object.assign(Object.create(null), variables.coerced))
    try {
      // Only a custom scalar can make another instance of its class.
      return readVariables(schema, node, this.given, Infinity)
    } catch {
      // It may refuse now what it took then, such as a date that must lie ahead.
      return copyVariables(schema, node, variables)
    }
  }
}
