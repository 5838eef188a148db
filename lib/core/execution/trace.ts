// The messages that graphql-js 17 publishes on its tracing channels, for our executor.
import { executeChannel, isTraced, subscribeChannel, trace } from '../support/tracing.js'
import type { MaybePromise, Result } from '../support/types.js'
import type { Arguments } from './arguments.js'
import type { Operation } from './operation.js'
import { type Path, pathToArray } from './path.js'
import type { FieldPlan } from './plan.js'

/** A message of the channel `graphql:resolve`. */
export interface ResolveMessage {
  readonly fieldName: string
  readonly alias: string
  readonly parentType: string
  readonly fieldType: string
  readonly args: Arguments
  readonly isDefaultResolver: boolean
  /** Such as `books.0.title`. */
  readonly fieldPath: string
}

/** Must call `resolve` once, and return its value or a promise of that. */
export type ResolverWrapper = (field: ResolveMessage, resolve: () => unknown) => unknown

export function resolveMessage (field: FieldPlan, args: Arguments, path: Path | undefined): ResolveMessage {
  return {
    fieldName: field.name,
    alias: field.key,
    parentType: field.parentType.name,
    fieldType: String(field.definition.type),
    args,
    isDefaultResolver: field.resolve === undefined,
    get fieldPath () {
      return [...pathToArray(path?.prev), field.key].join('.')
    }
  }
}

function operationMessage (operation: Operation): object {
  return {
    schema: operation.plan.bound.schema,
    document: operation.document.node,
    rawVariableValues: operation.variablesForHooks(),
    operationName: operation.name,
    operationType: operation.type
  }
}

export function traceExecute (operation: Operation, execute: () => MaybePromise<Result>): Result | Promise<Result> {
  // A listener gets the result, and could change it.
  operation.resultMayChange = true
  return trace(executeChannel, operationMessage(operation), execute)
}

/** Runs `subscribe`, which starts a subscription, and reports it on `graphql:subscribe` if anybody listens. */
export function traceSubscribe<T> (operation: Operation, subscribe: () => MaybePromise<T>): MaybePromise<T> {
  return isTraced(subscribeChannel) ? trace(subscribeChannel, operationMessage(operation), subscribe) : subscribe()
}
