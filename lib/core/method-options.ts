// The options of the service's methods: their types, and the checks for callers without a compiler.
import { is, isDocument, isRecord, orNull, type Rule, type Rules } from './support/check.js'
import type { SubscriptionKey } from './support/event-types.js'
import { isLaunch } from './options.js'
import type { FieldStats } from './subscription/registry/figures.js'
import type { CompleteReason, Launch, OperationRequest, RequestState, Result } from './support/types.js'

/** The argument of `resolve`. */
export interface ResolveOptions extends OperationRequest {
  /**
   * What resolvers know of the caller. The plugin's option `state` is not asked.
   * @default {}
   */
  state?: RequestState
  /**
   * How this operation's resolvers are called.
   * @default the service's option `launch`
   */
  launch?: Launch
  /** Resolvers get it as `params.signal`. */
  signal?: AbortSignal
}

/** The argument of `subscribe`. */
export interface SubscribeOptions extends OperationRequest {
  /** Gets each result, perhaps before `subscribe` has resolved. It is not awaited, and its errors are logged. */
  callback: (result: Result) => unknown
  /**
   * What resolvers and hooks know of the subscriber. The plugin's option `state` is not asked.
   * @default {}
   */
  state?: RequestState
  /**
   * How resolvers are called for `NotifySubscribe`.
   * @default 'sync'
   */
  launch?: Launch
  /**
   * The root value for `NotifySubscribe` and `NotifyUnsubscribe`.
   * @default the service's option `subscription`
   */
  subscriptionObject?: object
  /** Called if the server ends the subscription. */
  onComplete?: (reason: CompleteReason) => unknown
  /** A result's `extensions.cursor`. The subscription first gets the events since then. It needs `history`. */
  after?: string | null
}

/** The argument of `unsubscribe`. */
export interface UnsubscribeOptions {
  /** What `subscribe` resolved to, or `params.subscriptionKey`. An unknown key is no error. */
  key: SubscriptionKey
  /**
   * How resolvers are called for `NotifyUnsubscribe`.
   * @default 'sync'
   */
  launch?: Launch
  /** The root value for `NotifyUnsubscribe`, in place of the one that the subscription started with. */
  subscriptionObject?: object
}

/** What this process has counted. The figures include live queries. */
export interface Stats {
  /** The subscriptions that are open, as `count()` gives them. */
  subscriptions: number
  /** The events delivered so far, whether or not they matched anybody. */
  events: number
  /** The executions run so far, for events, `initial` results, sources' values and live queries. */
  executions: number
  /** The results handed to subscribers so far. With sharing, these are many more than `executions`. */
  results: number
}

/** The argument of `stats`. */
export interface StatsOptions {
  /**
   * Adds `fields`, with the figures of each subscription field.
   * @default false
   */
  byField?: boolean
}

/** What `stats({ byField: true })` gives. */
export interface StatsByField extends Stats {
  /** The figures of each subscription field, by its name. Live queries are the field `'@live'`. */
  fields: Record<string, FieldStats>
}

export const isQuery: Rule = ['a string or a DocumentNode', (value) => typeof value === 'string' || isDocument(value)]
const subscriptionObject: Rule = ['an object', (value) => value !== null]
const request = {
  query: isQuery,
  operationName: orNull(is.string),
  variables: orNull(is.object),
  state: is.anything,
  launch: isLaunch
}
// A filter has checks of its own, which also refuse `undefined`.
const selection = { field: is.string, filter: is.anything }

export const CALL_RULES = {
  resolve: { ...request, signal: ['an AbortSignal', (value) => isRecord(value) && 'aborted' in value] },
  subscribe: { ...request, callback: is.function, subscriptionObject, onComplete: is.function, after: is.anything },
  unsubscribe: {
    key: ['a subscription key', (value) => typeof value === 'number'],
    launch: isLaunch,
    subscriptionObject
  },
  deliver: { ...selection, launch: isLaunch, subscriptionObject, local: is.boolean },
  complete: { ...selection, local: is.boolean },
  count: selection,
  stats: { byField: is.boolean }
} as const satisfies Record<string, Rules>
