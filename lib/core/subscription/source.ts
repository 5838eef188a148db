import { setImmediate as nextTurn } from 'node:timers/promises'
import { fieldError } from '../document/locate.js'
import { UsageError } from '../support/errors.js'
import { callResolver } from '../execution/call-resolver.js'
import { andThen, attempt, ignore } from '../support/promise.js'
import type { MaybePromise } from '../support/types.js'
import { describe } from '../support/describe.js'
import type { Subscriptions } from './subscriptions.js'
import type { Subscriber } from './subscriber.js'

/** A source that is always ready would keep the event loop to itself, so it gives way after this many values. */
const VALUES_A_TURN = 128

/** The async iterable that a field's `subscribe` gave one subscriber. */
export class Source {
  readonly #hub: Subscriptions
  readonly #subscriber: Subscriber
  readonly #iterator: AsyncIterator<unknown>
  #step: Promise<IteratorResult<unknown>> | undefined
  #exhausted = false

  constructor (hub: Subscriptions, subscriber: Subscriber, iterator: AsyncIterator<unknown>) {
    this.#hub = hub
    this.#subscriber = subscriber
    this.#iterator = iterator
    subscriber.onEnd(() => this.#return())
    // Many sources start to listen only when first asked, and that must be before the client hears that it is live.
    if (!subscriber.ended) this.#ask()
  }

  /** Pulls one value at a time, each after the client has taken the one before. Never rejects. */
  async pump (): Promise<void> {
    const subscriber = this.#subscriber
    const { dispatcher } = this.#hub
    try {
      for (let count = 1; !subscriber.ended; count++) {
        const step = await this.#step!
        // Other sources on the same connection were pulled at the same moment.
        for (let behind; !subscriber.ended && (behind = subscriber.sink.ready());) await behind
        // Out of its topic, it is ending already.
        if (!subscriber.topic.subscribers.has(subscriber)) return
        if (step.done) {
          this.#exhausted = true
          return dispatcher.finish(subscriber)
        }
        dispatcher.dispatch([subscriber], { object: step.value, launch: 'sync', cursor: this.#hub.headCursor(subscriber.topic) })
        await this.#itsTurn()
        await subscriber.sink.ready()
        if (count % VALUES_A_TURN === 0) await nextTurn()
        if (!subscriber.ended) this.#ask()
      }
    } catch (error) {
      this.#exhausted = true
      const { field } = subscriber.group
      await this.#itsTurn()
      await this.#hub.stop(subscriber, { reason: 'failed', errors: [fieldError(error, field.nodes, [field.key])] })
    }
  }

  #ask (): void {
    this.#step = new Promise((resolve) => resolve(this.#iterator.next()))
    this.#step.catch(ignore)
  }

  /** Resolves when all that is due to the subscriber now has been handed over. */
  #itsTurn (): Promise<void> {
    return new Promise((resolve) => this.#subscriber.afterDue(resolve))
  }

  /** An idle generator answers only after its next value, so nothing waits for this. */
  #return (): void {
    if (this.#exhausted) return
    attempt(() => this.#iterator.return?.(), ignore, (error) => {
      if ((error as Error | undefined)?.name === 'AbortError') return
      this.#hub.log.error({ err: error, field: this.#subscriber.topic.field.name }, 'A subscription\'s source failed as it was closed')
    })
  }
}

export function openSource (hub: Subscriptions, subscriber: Subscriber, parent: unknown): MaybePromise<Source | undefined> {
  const { field, hooks: { subscribe } } = subscriber.group
  if (subscribe === undefined) return undefined
  const run = hub.runner.own(subscriber, 'NotifySubscribe', 'sync', parent)
  return andThen(callResolver(run, field, subscribe, parent, undefined), (iterable) => {
    if (iterable instanceof Error) throw iterable
    const open = (iterable as Partial<AsyncIterable<unknown>> | undefined)?.[Symbol.asyncIterator]
    if (typeof open !== 'function') {
      throw new UsageError('FST_GQL_INVALID_RESOLVER', `"subscribe" of ${field.parentType.name}.${field.name} must return an async iterable, got ${describe(iterable)}.`)
    }
    return new Source(hub, subscriber, open.call(iterable))
  })
}
