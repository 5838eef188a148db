import { AsyncResource } from 'node:async_hooks'
import { GraphQLError } from 'graphql'
import { fieldError } from '../../document/locate.js'
import { argumentsOf } from '../../execution/arguments.js'
import { type Environment, Execution, SoleCaller } from '../../execution/execution.js'
import { FieldParams } from '../../execution/field-params.js'
import { callAt } from '../../support/call-at.js'
import { RequestError } from '../../support/errors.js'
import { andThen } from '../../support/promise.js'
import type { MaybePromise, RequestState } from '../../support/types.js'
import { detached } from '../../support/detached.js'
import { type SubscriptionOptions, wrongAnswer } from '../registry/options.js'
import type { Subscriber } from '../registry/subscriber.js'
import { type RequestMark, type Revocation, Revocations } from './revocations.js'

/** As milliseconds these are the early 1970s. As seconds, which is what a JWT's `exp` is, they are our time. */
const looksLikeSeconds = (time: number): boolean => time > 1e9 && time < 1e11

/** What the option `expiresAt` says of a state, in epoch milliseconds. */
export function deadlineOf ({ expiresAt }: SubscriptionOptions, state: RequestState): number | undefined {
  const deadline: unknown = expiresAt?.(state)
  if (deadline == null) return undefined
  const time = deadline instanceof Date ? deadline.getTime() : deadline
  if (typeof time !== 'number' || Number.isNaN(time)) {
    throw wrongAnswer('expiresAt', 'a Date, epoch milliseconds or undefined', deadline)
  }
  if (looksLikeSeconds(time)) throw wrongAnswer('expiresAt', 'milliseconds, and not seconds', time)
  return time
}

/** What a hook of the subscriber's root field threw, as the errors for its client. */
export function hookErrors ({ group: { field } }: Subscriber, thrown: unknown): readonly GraphQLError[] {
  return thrown instanceof RequestError ? thrown.errors : [fieldError(thrown, field.nodes, [field.key])]
}

/** What follows from a subscriber's state: its audiences, its share key, its expiry, and the verdict of `authorize`. */
export class Rights {
  readonly revocations = new Revocations()
  readonly #environment: Environment
  readonly #options: SubscriptionOptions
  /** For each subscriber with an expiry, the function that cancels its timer. */
  readonly #expiries = new WeakMap<Subscriber, () => void>()
  /** The async contexts of the requests, for asking `authorize` again. */
  readonly #contexts = new WeakMap<Subscriber, AsyncResource>()

  constructor (environment: Environment, options: SubscriptionOptions) {
    this.#environment = environment
    this.#options = options
  }

  /**
   * Asks the options about the state as it is now, and files the subscriber under its audiences. Until the hooks have
   * run, the user may not be signed in yet, so only the final answer may throw.
   */
  identify (subscriber: Subscriber, isFinal: boolean): void {
    const { topic } = subscriber
    const isRegistered = topic.delete(subscriber)
    try {
      this.#askOptions(subscriber)
    } catch (error) {
      if (isFinal) throw error
    }
    if (!isRegistered || subscriber.ended) return
    topic.add(subscriber)
    if (!isFinal && this.#options.audiences !== undefined) topic.unconfirmed.add(subscriber)
  }

  /** The call of `complete` since `since` that matches the subscriber, if there is one. */
  revocationOf (subscriber: Subscriber, since: RequestMark): Revocation | undefined {
    const verdict = this.revocations.verdict(subscriber, since)
    return verdict === 'doubtful' ? undefined : verdict
  }

  #askOptions (subscriber: Subscriber): void {
    const { audiences, share } = this.#options
    const { state } = subscriber

    const given: unknown = audiences?.(state)
    if (given != null || subscriber.audiences.length > 0) {
      const list: unknown[] = Array.isArray(given) ? given : given == null ? [] : [given]
      const stray = list.findIndex((audience) => typeof audience !== 'string')
      if (stray !== -1) throw wrongAnswer('audiences', 'strings', list[stray])
      subscriber.audiences = [...new Set(list as string[])]
    }

    const key: unknown = typeof share === 'function' ? share(state) : undefined
    if (key != null && typeof key !== 'string') throw wrongAnswer('share', 'a string or undefined', key)
    subscriber.shareKey = key ?? undefined

    const deadline = deadlineOf(this.#options, state)
    this.#expiries.get(subscriber)?.()
    if (deadline === undefined) return
    // A timer holds the async context that it was set in, and with that the whole request.
    const cancel = detached(() => callAt(deadline, () => subscriber.stop({ reason: 'expired' })))
    this.#expiries.set(subscriber, cancel)
    subscriber.onEnd(cancel)
  }

  /** Throws or rejects unless the field's `authorize`, if it has one, answers `true`. */
  authorize (subscriber: Subscriber): MaybePromise<void> {
    const { group: { field, operation }, topic: { hooks }, state, key } = subscriber
    if (hooks.authorize === undefined) return
    // Only a broker has gaps.
    if (this.#options.broker !== undefined) this.#contexts.set(subscriber, new AsyncResource('graphql-deliver'))
    const caller = new SoleCaller('NotifySubscribe', state, 'sync', subscriber, key)
    const run = new Execution(this.#environment, operation, caller, undefined)
    return andThen(hooks.authorize(argumentsOf(field, run), new FieldParams(run, field, undefined)), (answer) => {
      if (answer === true) return
      throw new GraphQLError(`Not authorized to subscribe to "${field.name}".`, { extensions: { code: 'FORBIDDEN' } })
    })
  }

  /** Makes the state of a registered subscriber anew. Throws or rejects with a refusal. */
  renewState (subscriber: Subscriber): MaybePromise<void> {
    if (this.#options.audiences !== undefined) subscriber.topic.unconfirmed.add(subscriber)
    return andThen(subscriber.sink.renewState?.() ?? subscriber.state, (state) => { subscriber.state = state })
  }

  /** After a gap, which may have hidden a revocation. Throws or rejects with a refusal. */
  renew (subscriber: Subscriber): MaybePromise<void> {
    const since = this.revocations.mark()
    const context = this.#contexts.get(subscriber)
    const authorize = (): MaybePromise<void> => subscriber.ended ? undefined : this.authorize(subscriber)
    const authorized = andThen(this.renewState(subscriber), () => context?.runInAsyncScope(authorize))
    return andThen(authorized, () => {
      if (subscriber.ended) return
      this.identify(subscriber, true)
      if (this.revocationOf(subscriber, since) !== undefined) subscriber.stop({ reason: 'complete' })
    })
  }
}
