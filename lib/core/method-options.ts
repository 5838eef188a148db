// The options of the service's methods: their types, and the checks for callers without a compiler.
import { is, isDocument, isRecord, orNull, type Rule, type Rules } from './support/check.js'
import type { SubscriptionKey } from './support/event-types.js'
import { isLaunch } from './options.js'
import type { FieldStats } from './subscription/registry/figures.js'
import type { CompleteReason, Launch, OperationRequest, RequestState, Result } from './support/types.js'

export interface ResolveOptions extends OperationRequest {
  state?: RequestState
  launch?: Launch
  /** Becomes `params.signal`. */
  signal?: AbortSignal
}

export interface SubscribeOptions extends OperationRequest {
  callback: (result: Result) => unknown
  state?: RequestState
  /** For `NotifySubscribe`. */
  launch?: Launch
  /** What the two notifications run against, in place of the default subscription object. */
  subscriptionObject?: object
  /** Called if the server ends the subscription. */
  onComplete?: (reason: CompleteReason) => unknown
  /** Resumes after this cursor. */
  after?: string | null
}

export interface UnsubscribeOptions {
  key: SubscriptionKey
  /** For `NotifyUnsubscribe`. */
  launch?: Launch
  subscriptionObject?: object
}

export interface Stats {
  /** Live subscriptions in this process. */
  subscriptions: number
  /** Events delivered, in all. */
  events: number
  /** Executions run for them. */
  executions: number
  /** Results handed out. */
  results: number
}

export interface StatsOptions {
  /**
   * Adds `fields`, with the figures of each subscription field.
   * @default false
   */
  byField?: boolean
}

export interface StatsByField extends Stats {
  /** By the name of the subscription field. */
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
