import type { DocumentNode, GraphQLError, OperationDefinitionNode } from 'graphql'

export type MaybePromise<T> = T | PromiseLike<T>

/** What resolvers know of the request. Extend it by declaration merging. */
export interface RequestState {}

/** What the option `loaders` returns. Extend it by declaration merging. */
export interface Loaders {}

export const ResolverContext = Object.freeze({
  Query: 'Query',
  Mutation: 'Mutation',
  NotifySubscribe: 'NotifySubscribe',
  Subscription: 'Subscription',
  NotifyUnsubscribe: 'NotifyUnsubscribe'
} as const)
export type ResolverContext = keyof typeof ResolverContext

export type Scheduler = (task: () => unknown) => unknown

/** How resolvers are called: at once, each on a later turn of the event loop, or by a scheduler. */
export type Launch = 'sync' | 'async' | Scheduler

export interface Directive {
  readonly name: string
  readonly arguments: Record<string, unknown>
}

export type JSONValue = string | number | boolean | null | readonly JSONValue[] | JSONObject
export interface JSONObject { readonly [key: string]: JSONValue }

/** Read-only, since subscribers may share one. */
export interface Result {
  readonly data?: JSONObject | null
  readonly errors?: readonly GraphQLError[]
  readonly extensions?: { readonly cursor?: string, readonly live?: true, readonly [name: string]: unknown }
  /** Only middleware sees this: the result is the first part of a response with `@defer` or `@stream`. */
  readonly hasNext?: boolean
}

export type OperationType = 'query' | 'mutation' | 'subscription'

export interface OperationDefinition {
  readonly type: OperationType
  readonly node: OperationDefinitionNode
}

export interface OperationRequest {
  query: string | DocumentNode
  operationName?: string | null
  variables?: Readonly<Record<string, unknown>> | null
}

/** Why the server ended a subscription. */
export type CompleteReason = 'complete' | 'expired' | 'overflow' | 'closed'

export interface Logger {
  error (details: object, message: string): void
  warn (details: object, message: string): void
  debug? (details: object, message: string): void
}
