import { andThen } from '../../support/promise.js'
import { TimeSlice } from '../../support/time-slice.js'
import type { QueuedBytes } from '../registry/event.js'
import type { SubscriptionRegistry } from '../registry/registry.js'
import type { Subscriber } from '../registry/subscriber.js'
import type { Topic } from '../registry/topic.js'
import { Batcher } from './batcher.js'
import type { Dispatcher } from './dispatcher.js'

interface Yielder {
  readonly subscriber: Subscriber
  readonly dispatched: () => void
}

/** Turns the values of one field's sources into events. */
export class SourceValues {
  readonly #registry: SubscriptionRegistry
  readonly #dispatcher: Dispatcher
  readonly #topic: Topic
  /** Without batches, a source that is always ready would keep the event loop to itself. */
  readonly #slice = new TimeSlice(10)
  readonly #batcher: Batcher<unknown, Yielder> | undefined

  /** With `merges`, a value that several sources yield in one turn is one event, as it was for their pub/sub. */
  constructor (registry: SubscriptionRegistry, dispatcher: Dispatcher, topic: Topic, merges: boolean) {
    this.#registry = registry
    this.#dispatcher = dispatcher
    this.#topic = topic
    if (merges) this.#batcher = new Batcher((value, yielders) => this.#dispatch(value, yielders))
  }

  get queued (): QueuedBytes {
    return this.#registry.queued
  }

  /** The subscriber's source may yield from now on. */
  open (subscriber: Subscriber): void {
    const batcher = this.#batcher
    if (batcher === undefined) return
    batcher.enter()
    subscriber.onEnd(() => batcher.leave())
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
    this.#dispatcher.dispatch(topic, this.#registry.createEvent(value, topic.headCursor()), subscribers)
    const pause = this.#batcher === undefined ? this.#slice.pause() : undefined
    for (const { dispatched } of yielders) andThen(pause, dispatched)
  }
}
