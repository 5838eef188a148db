import { andThen } from '../../support/promise.js'
import { TimeSlice } from '../../support/time-slice.js'
import { Batcher } from '../delivery/batcher.js'
import type { Dispatcher } from '../delivery/dispatcher.js'
import { type QueuedBytes, SubscriptionEvent } from '../registry/event.js'
import type { Subscriber } from '../registry/subscriber.js'
import type { Topic } from '../registry/topic.js'

interface Yielder {
  readonly subscriber: Subscriber
  readonly dispatched: () => void
}

/** Turns the values of one field's sources into events. */
export class SourceValues {
  readonly queued: QueuedBytes
  readonly #dispatcher: Dispatcher
  readonly #topic: Topic
  /** Without batches, a source that is always ready would keep the event loop to itself. */
  readonly #slice = new TimeSlice(10)
  readonly #batcher: Batcher<unknown, Yielder> | undefined

  /** With `merges`, a value that several sources yield in one turn is one event, as it was for their pub/sub. */
  constructor (queued: QueuedBytes, dispatcher: Dispatcher, topic: Topic, merges: boolean) {
    this.queued = queued
    this.#dispatcher = dispatcher
    this.#topic = topic
    if (merges) this.#batcher = new Batcher((value, yielders) => this.#dispatch(value, yielders))
  }

  /** Where values are merged, the subscribers whose sources are open. */
  get participants (): Set<unknown> | undefined {
    return this.#batcher?.participants
  }

  /** `dispatched` is called once the value's event has its place in the subscriber's queue. */
  add (subscriber: Subscriber, value: unknown, dispatched: () => void): void {
    if (this.#batcher === undefined) return this.#dispatch(value, [{ subscriber, dispatched }])
    this.#batcher.entry(value, () => value).members.push({ subscriber, dispatched })
    this.#batcher.arrived()
  }

  /** The event is made only now, so that its cursor and its serial follow those of all that was delivered meanwhile. */
  #dispatch (value: unknown, yielders: Yielder[]): void {
    const topic = this.#topic
    const subscribers = yielders.map(({ subscriber }) => subscriber).filter((each) => topic.subscribers.has(each))
    this.#dispatcher.dispatch(topic, new SubscriptionEvent(this.queued, value, topic.headCursor()), subscribers)
    const pause = this.#batcher === undefined ? this.#slice.pause() : undefined
    for (const { dispatched } of yielders) andThen(pause, dispatched)
  }
}
