import type { Broker, HistoryBounds } from '../../history/broker.js'
import { describe } from '../../support/describe.js'
import { UsageError } from '../../support/errors.js'
import type { EventDetails, Events } from '../../support/event-types.js'
import { ignore } from '../../support/promise.js'
import type { RequestState } from '../../support/types.js'

/** The service's options that concern subscriptions. */
export interface SubscriptionOptions<E extends Events = Events> {
  /** The default subscription object. */
  subscription?: object
  /**
   * Makes the members of the state that all executions of one event have in common, such as loaders. With it, reading
   * the state costs sharing only where subscribers differ in what was read. Nothing in it may depend on who asks.
   */
  eventState?: (event: EventDetails<E>) => Partial<RequestState> | undefined
  /** `false` runs each subscriber's query separately. A function gives equal keys to those who see the same. */
  share?: boolean | ((state: RequestState) => string | undefined)
  /** The audiences that a subscriber belongs to. */
  audiences?: (state: RequestState) => string | readonly string[] | undefined
  /** When a subscriber's credentials run out. */
  expiresAt?: (state: RequestState) => Date | number | undefined
  /** Keeps recent events, for each field, so that a client can resume. */
  history?: boolean | Partial<HistoryBounds>
  broker?: Broker
}

/** The error for a function among these options that returned the wrong thing. */
export function wrongAnswer (option: string, expected: string, value: unknown): UsageError {
  if (value instanceof Promise) value.catch(ignore)
  return new UsageError('FST_GQL_INVALID_OPTION', `"${option}" must return ${expected}, got ${describe(value)}.`)
}
