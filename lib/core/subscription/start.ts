// A subscription's beginning. Each step is awaited only if it gives a promise, so that with synchronous hooks
// the subscription is live when `open` returns; and after each, the client may be gone.
import { GraphQLError } from 'graphql'
import { fieldError } from '../document/locate.js'
import { RequestError, UsageError } from '../support/errors.js'
import { argumentsOf } from '../execution/arguments.js'
import { execute } from '../execution/execute-operation.js'
import { FieldParams } from '../execution/field-params.js'
import type { ServiceOptions } from '../options.js'
import { andThen, ignore, isPromise } from '../support/promise.js'
import { subscriptionStartChannel } from '../support/tracing.js'
import type { Launch, MaybePromise, RequestState } from '../support/types.js'
import { describe } from '../support/describe.js'
import { catchUp, planCatchUp } from './catch-up.js'
import { detached } from './detached.js'
import type { Subscriptions, SubscriptionRequest } from './subscriptions.js'
import { openSource, type Source } from './source.js'
import type { Subscriber } from './subscriber.js'

const LONGEST_TIMER = 2 ** 31 - 1

/** Never rejects. */
export async function start (hub: Subscriptions, subscriber: Subscriber, request: SubscriptionRequest): Promise<void> {
  const { field, operation } = subscriber.group
  try {
    const ready = hub.link?.catchUp(field.name, request.after != null)
    if (isPromise(ready)) await ready
  } catch (error) {
    return hub.stop(subscriber, { reason: 'unavailable', error })
  }

  const launch = request.launch ?? 'sync'
  const object = request.subscriptionObject ?? hub.options.subscription
  try {
    if (subscriber.ended) return
    identify(hub, subscriber)
    if (subscriber.ended) return
    // Register first: an event delivered while the hooks are pending must wait, not vanish.
    subscriber.topic.add(subscriber)
    const past = planCatchUp(hub, subscriber, request.after)
    subscriber.sink.registered?.()

    const authorised = authorize(hub, subscriber)
    if (isPromise(authorised)) await authorised
    if (subscriber.ended) return

    const notified = object === undefined ? undefined : notify(hub, subscriber, object, launch)
    if (isPromise(notified)) await notified
    if (subscriber.ended) return

    const opened = openSource(hub, subscriber, object)
    const source: Source | undefined = isPromise(opened) ? await opened : opened
    if (subscriber.ended) return

    subscriber.accepted = true
    if (subscriptionStartChannel.hasSubscribers) {
      subscriptionStartChannel.publish({ key: subscriber.key, field: field.name, operationName: operation.name, resumed: request.after != null })
    }
    subscriber.sink.accepted(subscriber)
    detached(() => catchUp(hub, subscriber, past).then(() => source?.pump()))
  } catch (error) {
    const errors = error instanceof RequestError ? error.errors : [fieldError(error, field.nodes, [field.key])]
    await hub.stop(subscriber, { reason: 'refused', errors })
  }
}

function wrongAnswer (option: string, expected: string, value: unknown): UsageError {
  if (value instanceof Promise) value.catch(ignore)
  return new UsageError('FST_GQL_INVALID_OPTION', `"${option}" must return ${expected}, got ${describe(value)}.`)
}

/** As milliseconds these are the early 1970s. As seconds, which is what a JWT's `exp` is, they are our time. */
const looksLikeSeconds = (time: number): boolean => time > 1e9 && time < 1e11

/** What the option `expiresAt` says of a state, in epoch milliseconds. */
export function deadlineOf ({ expiresAt }: ServiceOptions, state: RequestState): number | undefined {
  const deadline: unknown = expiresAt?.(state)
  if (deadline == null) return undefined
  const time = deadline instanceof Date ? deadline.getTime() : deadline
  if (typeof time !== 'number' || Number.isNaN(time)) throw wrongAnswer('expiresAt', 'a Date, epoch milliseconds or undefined', deadline)
  if (looksLikeSeconds(time)) throw wrongAnswer('expiresAt', 'milliseconds, and not seconds', time)
  return time
}

/** Asks the options what follows from the subscriber's state. */
function identify (hub: Subscriptions, subscriber: Subscriber): void {
  const { audiences, share } = hub.options
  const { state } = subscriber

  const given: unknown = audiences?.(state)
  if (given != null) {
    const list: unknown[] = Array.isArray(given) ? given : [given]
    const stray = list.findIndex((audience) => typeof audience !== 'string')
    if (stray !== -1) throw wrongAnswer('audiences', 'strings', list[stray])
    subscriber.audiences = [...new Set(list as string[])]
  }

  const key: unknown = typeof share === 'function' ? share(state) : undefined
  if (key != null && typeof key !== 'string') throw wrongAnswer('share', 'a string or undefined', key)
  subscriber.shareKey = key ?? undefined

  const time = deadlineOf(hub.options, state)
  if (time === undefined) return
  // A timer holds the async context that it was set in, and with that the whole request.
  detached(() => expire(hub, subscriber, time))
}

function expire (hub: Subscriptions, subscriber: Subscriber, time: number): void {
  let timer: NodeJS.Timeout | undefined
  const check = (): void => {
    const left = time - Date.now()
    if (left <= 0) hub.stop(subscriber, { reason: 'expired' })
    else timer = setTimeout(check, Math.min(left, LONGEST_TIMER)).unref()
  }
  subscriber.onEnd(() => clearTimeout(timer))
  check()
}

function authorize (hub: Subscriptions, subscriber: Subscriber): MaybePromise<void> {
  const { field, hooks } = subscriber.group
  if (hooks.authorize === undefined) return
  const run = hub.runner.own(subscriber, 'NotifySubscribe', 'sync', undefined)
  return andThen(hooks.authorize(argumentsOf(field, run), new FieldParams(run, field, undefined)), (answer) => {
    if (answer !== true) throw new GraphQLError(`Not authorized to subscribe to "${field.name}".`, { extensions: { code: 'FORBIDDEN' } })
  })
}

function notify (hub: Subscriptions, subscriber: Subscriber, object: unknown, launch: Launch): MaybePromise<void> {
  // Recorded before it runs: its own resolver may end the subscription, which must then wait for the outcome.
  let settle!: (succeeded: boolean) => void
  const notified = subscriber.notified = { object, outcome: new Promise<boolean>((resolve) => { settle = resolve }) as boolean | Promise<boolean> }
  return andThen(execute(hub.runner.own(subscriber, 'NotifySubscribe', launch, object)), ({ errors }) => {
    settle(notified.outcome = errors === undefined)
    if (errors !== undefined) throw new RequestError(errors)
  })
}
