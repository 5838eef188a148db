import type { Broker, HistoryBounds } from '../../history/broker.js'
import { checkOptions, is } from '../../support/check.js'
import { getOrCreate } from '../../support/data.js'
import { describe } from '../../support/describe.js'
import { UsageError } from '../../support/errors.js'
import type { EventDetails, Events } from '../../support/event-types.js'
import { ignore } from '../../support/promise.js'
import type { RequestState } from '../../support/types.js'

/** Where a field's name is asked for or given, live queries are this field. */
export const LIVE_FIELD = '@live'

/** The service's options that concern subscriptions. */
export interface SubscriptionOptions<E extends Events = Events> {
  /** The root value for a `deliver` that has no `subscriptionObject`, and for the two notifications. */
  subscription?: object
  /**
   * Makes the members of the state that all executions of one event have in common, such as loaders. With it, reading
   * the state costs sharing only where subscribers differ in what was read. Nothing in it may depend on who asks.
   * @example eventState: () => ({ loaders: makeLoaders(db) })
   */
  eventState?: (event: EventDetails<E>) => Partial<RequestState> | undefined
  /**
   * Whether subscribers to the same query share one execution of an event. `false` runs it for each of them. An object
   * refines sharing. A function gives a share key: those with equal keys share whatever the resolvers read, unchecked.
   * @default true
   * @example share: { deep: ['user'], verify: 0.001 }
   */
  share?: boolean | ShareOptions | ((state: RequestState) => string | undefined)
  /**
   * The audiences that a subscriber belongs to, which `deliver` and `complete` can name in a filter. It must answer at
   * once, and may be asked again after the field's hooks have run.
   * @example audiences: ({ user }) => user ? [`user:${user.id}`, `team:${user.teamId}`] : []
   */
  audiences?: (state: RequestState) => string | readonly string[] | undefined
  /**
   * When a subscriber's credentials run out, as a `Date` or in epoch milliseconds. Its client is disconnected then.
   * @example expiresAt: ({ user }) => user.exp * 1000
   */
  expiresAt?: (state: RequestState) => Date | number | undefined
  /**
   * Keeps each field's recent events, so that a client that reconnects gets what it missed.
   * @default false
   * @example history: { seconds: 300 }
   */
  history?: boolean | Partial<HistoryBounds>
  /**
   * Carries events to every process, and keeps the history for all of them.
   * @example broker: redisBroker({ client: new Redis(process.env.REDIS_URL) })
   */
  broker?: Broker
}

export interface ShareOptions {
  /**
   * Members of the state that are compared by what resolvers read of them, and not by identity. `user.role` then costs
   * one execution for each role. Resolvers get a view of such a member, which `===` can tell from the real object.
   * It needs the option `eventState`.
   * @example deep: ['req.user']
   */
  deep?: readonly string[]
  /**
   * Only subscribers with equal strings share executions, or the members from `eventState`. Use it for tenants.
   * @example partition: ({ tenantId }) => tenantId
   */
  partition?: (state: RequestState) => string
  /**
   * The fraction of results, from 0 to 1, that are computed a second time for their subscriber alone. A difference is
   * logged as an error and counted in `stats({ byField: true })`. Clients never wait for the second run.
   * @default 0
   */
  verify?: number
}

/** The members of one object that `share.deep` names, each with the names below it. */
export type DeepNames = Map<PropertyKey, DeepNames>

const isPath = (path: unknown): boolean => typeof path === 'string' && !path.split('.').includes('')

/** Checks the object form of `share`. Gives an empty object for its other forms. */
export function readShareOptions ({ share, eventState }: SubscriptionOptions): ShareOptions {
  if (typeof share !== 'object') return {}
  checkOptions('share', share, {
    deep: ['an array of names or paths, such as ["req.user"]', (value) => Array.isArray(value) && value.every(isPath)],
    partition: is.function,
    verify: ['a number from 0 to 1', (value) => typeof value === 'number' && value >= 0 && value <= 1]
  })
  if (share.deep === undefined || eventState !== undefined) return share
  const advice = 'If your state has no loaders to renew for each event, write eventState: () => ({}).'
  throw new UsageError('FST_GQL_INVALID_OPTION', `"share.deep" needs the option "eventState". ${advice}`)
}

export function toDeepNames (paths: readonly string[] = []): DeepNames {
  const root: DeepNames = new Map()
  for (const path of paths) {
    let names = root
    for (const name of path.split('.')) names = getOrCreate(names, name, () => new Map())
  }
  return root
}

/** The error for a function among these options that returned the wrong thing. */
export function wrongAnswer (option: string, expected: string, value: unknown): UsageError {
  if (value instanceof Promise) value.catch(ignore)
  return new UsageError('FST_GQL_INVALID_OPTION', `"${option}" must return ${expected}, got ${describe(value)}.`)
}
