import type { DocumentNode, GraphQLError, OperationDefinitionNode } from 'graphql'

/** A value, or a promise of one. */
export type MaybePromise<T> = T | PromiseLike<T>

/** What resolvers know of the request. Extend it by declaration merging. */
export interface RequestState {}

/** What the option `loaders` returns. Extend it by declaration merging. */
export interface Loaders {}

/** Why a resolver is being called. A resolver finds it in `params.resolverContext`. */
export const ResolverContext = Object.freeze({
  /** A query, or a run of a live query. */
  Query: 'Query',
  /** A mutation. */
  Mutation: 'Mutation',
  /** A subscription is starting. The result is dropped, and an error refuses the subscription. */
  NotifySubscribe: 'NotifySubscribe',
  /** An event, or a subscription's `initial` result. */
  Subscription: 'Subscription',
  /** A subscription has ended. The result is dropped, and an error is logged. */
  NotifyUnsubscribe: 'NotifyUnsubscribe'
} as const)
/** Why a resolver is being called. */
export type ResolverContext = keyof typeof ResolverContext

/** Calls `task` when it sees fit, and returns what `task` returns, or a promise of that. `pLimit(4)` is one. */
export type Scheduler = (task: () => unknown) => unknown

/** How resolvers are called: at once, each on a later turn of the event loop, or by a scheduler. */
export type Launch = 'sync' | 'async' | Scheduler

/** A directive as a client's document uses it. */
export interface Directive {
  /** Its name, without the `@`. */
  readonly name: string
  /** Its arguments as a resolver would get them, with variables and defaults filled in. */
  readonly arguments: Record<string, unknown>
}

/** Any value in a result. */
export type JSONValue = string | number | boolean | null | readonly JSONValue[] | JSONObject
/** An object in a result. */
export interface JSONObject { readonly [key: string]: JSONValue }

/** The result of an operation or an event. It is read-only, since subscribers may share one. */
export interface Result {
  /** The selected fields. Absent if the operation never ran, and `null` if an error reached the root. */
  readonly data?: JSONObject | null
  /** What went wrong, if anything. In this process errors are not masked. */
  readonly errors?: readonly GraphQLError[]
  /** What the server or middleware adds beside the data. */
  readonly extensions?: {
    /** With `history`, the place of this event. A subscription that starts `after` it gets the events that follow. */
    readonly cursor?: string
    /** Marks the acknowledgement that a subscription has started. It does not mean a live query. */
    readonly live?: true
    readonly [name: string]: unknown
  }
  /** Only middleware sees this: the result is the first part of a response with `@defer` or `@stream`. */
  readonly hasNext?: boolean
}

export type OperationType = 'query' | 'mutation' | 'subscription'

/** One operation of a document, as `findOperationDefinition` gives it. */
export interface OperationDefinition {
  /** Whether it is a query, a mutation or a subscription. */
  readonly type: OperationType
  /** Its node in the parsed document. */
  readonly node: OperationDefinitionNode
}

/** What to run. */
export interface OperationRequest {
  /** The document, as text or parsed. */
  query: string | DocumentNode
  /** Which of the document's operations to run, if it has several. */
  operationName?: string | null
  /** The values of the operation's variables, as a client would send them. */
  variables?: Readonly<Record<string, unknown>> | null
}

/**
 * Why the server ended a subscription or a live query.
 * - `'complete'`: `complete()` named it, or its source ended.
 * - `'expired'`: the time from `expiresAt` has come.
 * - `'overflow'`: it fell too far behind.
 * - `'closed'`: the service was closed.
 */
export type CompleteReason = 'complete' | 'expired' | 'overflow' | 'closed'

/** Where the service reports problems. A pino logger fits, and so does `console`. */
export interface Logger {
  /** Gets failures, such as an error that a hook threw. */
  error (details: object, message: string): void
  /** Gets advice on a set-up that will not work as meant. */
  warn (details: object, message: string): void
  /** Gets explanations, such as why a field's executions are not shared. */
  debug? (details: object, message: string): void
}
