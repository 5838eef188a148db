import { andThen } from '../../support/promise.js'
import { TimeSlice } from '../../support/time-slice.js'
import { Batcher } from '../delivery/batcher.js'
import type { Dispatcher } from '../delivery/dispatcher.js'
import { type QueuedBytes, SubscriptionEvent } from '../registry/event.js'
import type { Group } from '../registry/group.js'
import type { Subscriber } from '../registry/subscriber.js'
import type { Topic } from '../registry/topic.js'
import { EqualValues } from '../sharing/equal-values.js'

const NOT_MERGED = 'which is not the same for all. Yield the published object, or a plain object around it'
const NO_EVENT_STATE = 'which is shared only under the option "eventState"'

interface Yielder {
  readonly subscriber: Subscriber
  readonly value: unknown
  readonly dispatched: () => void
}

/** Turns the values of one field's sources into events. */
export class SourceValues {
  readonly queued: QueuedBytes
  readonly #dispatcher: Dispatcher
  readonly #topic: Topic
  /** Without batches, a source that is always ready would keep the event loop to itself. */
  readonly #slice = new TimeSlice(10, () => this.#lastYielders.clear())
  readonly #batcher: Batcher<unknown, Yielder> | undefined
  /** For the batch that is being gathered. */
  #equalValues: EqualValues | undefined
  /** For each group, who yielded the value of its last event in this turn of the event loop. */
  readonly #lastYielders = new Map<Group, Subscriber>()

  /** Under `eventState`, equal values that several sources yield in one turn are one event, as for their pub/sub. */
  constructor (queued: QueuedBytes, dispatcher: Dispatcher, topic: Topic, hasEventState: boolean) {
    this.queued = queued
    this.#dispatcher = dispatcher
    this.#topic = topic
    if (hasEventState && topic.isShared) this.#batcher = new Batcher((value, all) => this.#dispatch(value, all))
  }

  /** Where values are merged, the subscribers whose sources are open. */
  get participants (): Set<unknown> | undefined {
    return this.#batcher?.participants
  }

  /** `dispatched` is called once the value's event has its place in the subscriber's queue. */
  add (subscriber: Subscriber, value: unknown, dispatched: () => void): void {
    if (this.#batcher === undefined) return this.#dispatch(value, [{ subscriber, value, dispatched }])
    const first = (this.#equalValues ??= new EqualValues()).representativeOf(value)
    this.#batcher.entry(first, () => first).members.push({ subscriber, value, dispatched })
    this.#batcher.arrived()
  }

  /** The event is made only now, so that its cursor and its serial follow those of all that was delivered meanwhile. */
  #dispatch (value: unknown, yielders: Yielder[]): void {
    const topic = this.#topic
    const event = new SubscriptionEvent(this.queued, value, topic.headCursor())
    const subscribers: Subscriber[] = []
    for (const { subscriber, value: own } of yielders) {
      if (topic.subscribers.has(subscriber)) subscribers.push(subscriber)
      if (own !== value && typeof own === 'object') (event.ownObjects ??= new Map()).set(subscriber, own)
    }
    this.#equalValues = undefined
    this.#blameIfApart(yielders[0].subscriber)
    this.#dispatcher.dispatch(topic, event, subscribers)
    const pause = this.#batcher === undefined ? this.#slice.pause() : undefined
    for (const { dispatched } of yielders) andThen(pause, dispatched)
  }

  /** Where members of one group yield separate events in one turn, each event but the first is a further execution. */
  #blameIfApart (subscriber: Subscriber): void {
    const { group, topic } = subscriber
    if (group.members === 1 || !topic.isShared) return
    const last = this.#lastYielders.get(group)
    this.#lastYielders.set(group, subscriber)
    if (last === undefined) this.#slice.callNextTurn()
    if (last === undefined || last === subscriber) return
    const by = `${group.field.parentType.name}.${topic.field.name}`
    topic.figures.blame({ by, read: 'its source\'s value', remark: this.#batcher ? NOT_MERGED : NO_EVENT_STATE }, 1)
  }
}
