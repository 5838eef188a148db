import { AsyncResource } from 'node:async_hooks'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { attempt, ignore } from '../../support/promise.js'
import type { Logger } from '../../support/types.js'
import type { SourceValues } from '../delivery/source-values.js'
import type { Subscriber } from '../registry/subscriber.js'
import { hookErrors } from '../rights/rights.js'
import { DeliverOnly } from './from-deliver.js'

/** A source that is always ready would keep the event loop to itself, so it gives way after this many values. */
const VALUES_A_TURN = 128
/** A pub/sub's first step lasts until its first event, so nothing waits longer than this for a first step. */
const FIRST_STEP_MS = 1000

/** The async iterable that a field's `subscribe` gave one subscriber. */
export class Source {
  readonly #subscriber: Subscriber
  readonly #iterator: AsyncIterator<unknown>
  readonly #log: Logger
  /** The async context of the subscriber's request. A generator goes on in the context that calls `next`. */
  readonly #context = new AsyncResource('graphql-deliver')
  #step: Promise<IteratorResult<unknown>> | undefined
  #exhausted = false

  constructor (subscriber: Subscriber, iterable: AsyncIterable<unknown>, log: Logger) {
    this.#subscriber = subscriber
    this.#iterator = iterable[Symbol.asyncIterator]()
    this.#log = log
    subscriber.onEnd(() => this.#close())
    // Many sources start to listen only when first asked, and that must be before the client hears that it is live.
    if (!subscriber.ended) this.#pull()
  }

  /** Waits for a generator's check of rights, which runs in its first step. A throw there ends the subscription. */
  async firstStep (): Promise<void> {
    let timer: NodeJS.Timeout | undefined
    try {
      await Promise.race([this.#step, new Promise((resolve) => { timer = setTimeout(resolve, FIRST_STEP_MS).unref() })])
    } catch (error) {
      this.#fail(error)
    }
    clearTimeout(timer)
  }

  /** Pulls one value at a time, each after the client has taken the one before. Never rejects. */
  async pump (values: SourceValues): Promise<void> {
    const subscriber = this.#subscriber
    const { topic, sink } = subscriber
    // Under `latest` the source is drained whatever the client does, since a newer value replaces the waiting one.
    const paced = topic.hooks.latest === undefined
    values.open(subscriber)
    try {
      for (let count = 1; !subscriber.ended; count++) {
        const step = await this.#step!
        // Other sources on the same connection were pulled at the same moment.
        for (let behind; paced && !subscriber.ended && (behind = sink.ready());) await behind
        // Out of its topic, the subscription is ending already.
        if (!topic.subscribers.has(subscriber)) return
        if (step.done) {
          this.#exhausted = true
          // A generator may check rights and then return `fromDeliver()`.
          return step.value instanceof DeliverOnly ? undefined : subscriber.complete()
        }
        await new Promise<void>((resolve) => {
          values.add(subscriber, step.value, paced ? () => subscriber.afterBacklog(resolve) : resolve)
        })
        const behind = paced ? sink.ready() : undefined
        if (behind !== undefined) await behind
        if (!values.merges && count % VALUES_A_TURN === 0) await nextTurn()
        if (!subscriber.ended) this.#pull()
      }
    } catch (error) {
      this.#exhausted = true
      // The source may have withdrawn the subscriber's rights, so no later event joins the queue.
      topic.delete(subscriber)
      subscriber.afterBacklog(() => this.#fail(error))
    }
  }

  #fail (error: unknown): void {
    this.#exhausted = true
    this.#subscriber.stop({ reason: 'failed', errors: hookErrors(this.#subscriber, error) })
  }

  #pull (): void {
    try {
      this.#step = Promise.resolve(this.#context.runInAsyncScope(this.#iterator.next, this.#iterator))
    } catch (error) {
      this.#step = Promise.reject(error)
    }
    this.#step.catch(ignore)
  }

  /** An idle generator answers only after its next value, so nothing waits for this. */
  #close (): void {
    if (this.#exhausted) return
    attempt(() => this.#context.runInAsyncScope(() => this.#iterator.return?.()), ignore, (error) => {
      if ((error as Error | undefined)?.name === 'AbortError') return
      const details = { err: error, field: this.#subscriber.topic.field.name }
      this.#log.error(details, 'A subscription\'s source failed as it was closed')
    })
  }
}
