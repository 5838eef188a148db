import type { Position } from '../../history/broker.js'
import { SubscriptionEvent } from './event.js'
import type { SharedResult } from './sink.js'
import type { Subscriber } from './subscriber.js'

/** With this many slots in its queue a subscriber is falling behind, and the memory of what waits is counted. */
const LONG_QUEUE = 4

/** A subscriber that waits for the outcome of one event. This is a `Slot`, unless only `accepts` is being asked. */
export interface Recipient {
  readonly subscriber: Subscriber
  /** `result` is null where `accepts` turned the event down. */
  settle (result: SharedResult | null): void
}

/** The broker lost the events up to this position. Without history there is no position. */
export interface Gap {
  readonly lostUntil: Position | undefined
}

type Task = () => void

/** A place in a subscriber's queue. It is reserved when the event arrives, and settled when the result is ready. */
export class Slot implements Recipient {
  readonly subscriber: Subscriber
  /** Absent where the slot holds a task, an `initial` result or a notice. */
  readonly event: SubscriptionEvent | undefined
  /** Whether the result waits for a client that is behind. A replay's results do, and a live event's don't. */
  readonly paced: boolean
  /** A result to send, a task to run, or null for nothing. Undefined until the slot is settled. */
  content: SharedResult | Task | null | undefined
  sent = false
  next: Slot | undefined

  constructor (subscriber: Subscriber, event: SubscriptionEvent | undefined, paced: boolean) {
    this.subscriber = subscriber
    this.event = event
    this.paced = paced
  }

  /** Sends the content as soon as the slots before this one are sent. */
  settle (content: SharedResult | Task | null): void {
    const { queue } = this.subscriber
    this.content = content
    if (!this.paced && queue.isFarBack(this)) this.event?.charge(content)
    queue.flush()
  }
}

/**
 * All that waits for one subscriber. Events may finish in any order, so each reserves a slot as it arrives, and the
 * slots are sent from the front. While the subscriber is not live, its events wait unexecuted in the backlog instead.
 */
export class Queue {
  /** Undefined while the subscriber is in the phase `live`, and for a live query. */
  backlog: Array<SubscriptionEvent | Gap | Task> | undefined = []
  /** On a field with `latest`, the events that are meant for the subscriber and have no slot yet. */
  expected = 0
  /** The last cursor that the subscriber was given. */
  lastCursor: string | undefined

  readonly #subscriber: Subscriber
  #first: Slot | undefined
  #last: Slot | undefined
  #slots = 0
  #flushing = false
  #afterExpected: Task[] | undefined

  constructor (subscriber: Subscriber) {
    this.#subscriber = subscriber
  }

  get isEmpty (): boolean {
    return this.#first === undefined
  }

  /** The number of events that wait behind the one that is being executed. */
  get waiting (): number {
    return this.backlog?.length ?? this.#slots - 1 + this.expected
  }

  /** The number of events whose results have not been sent yet. Counting them takes a walk of the queue. */
  get unsentEvents (): number {
    let count = this.expected + (this.backlog?.filter((item) => item instanceof SubscriptionEvent).length ?? 0)
    for (let slot = this.#first; slot !== undefined; slot = slot.next) if (slot.event !== undefined) count++
    return count
  }

  /** Whether the slot has to wait in a long queue. */
  isFarBack (slot: Slot): boolean {
    return this.#slots >= LONG_QUEUE && slot !== this.#first
  }

  /** Takes the next place in the queue. */
  reserve (event?: SubscriptionEvent, paced = false): Slot {
    const slot = new Slot(this.#subscriber, event, paced)
    if (this.#subscriber.ended) return slot
    event?.hold()
    if (this.isFarBack(slot)) {
      event?.chargeObject()
      this.#last!.event?.chargeCommon()
    }
    if (this.#last === undefined) this.#first = slot
    else this.#last.next = slot
    this.#last = slot
    this.#slots++
    return slot
  }

  /** Adds an event to the backlog. Whoever takes it out releases it. */
  postpone (event: SubscriptionEvent): void {
    event.hold()
    event.chargeObject()
    this.backlog!.push(event)
  }

  /** Adds earlier events to the backlog, each ahead of the events that came after it. */
  postponeInOrder (events: readonly SubscriptionEvent[]): void {
    const waiting = this.backlog!.splice(0)
    let next = 0
    for (const item of waiting) {
      while (item instanceof SubscriptionEvent && events[next]?.serial < item.serial) this.postpone(events[next++])
      this.backlog!.push(item)
    }
    while (next < events.length) this.postpone(events[next++])
  }

  /** Drops the events of the backlog that were made after the one with this serial. */
  dropEventsAfter (serial: number): void {
    for (const item of this.backlog?.splice(0) ?? []) {
      if (item instanceof SubscriptionEvent && item.serial > serial) item.release()
      else this.backlog!.push(item)
    }
  }

  setExpected (count: number): void {
    this.expected = count
    if (count === 0) for (const task of this.#afterExpected?.splice(0) ?? []) this.afterSlots(task)
  }

  /** Runs `task` once the present slots and the expected events have been sent, unless the subscription ends first. */
  afterSlots (task: Task): void {
    if (this.expected > 0) (this.#afterExpected ??= []).push(task)
    else this.reserve().settle(task)
  }

  /** The same as `afterSlots`, but also after the present backlog. */
  afterBacklog (task: Task): void {
    if (this.backlog === undefined) this.afterSlots(task)
    else this.backlog.push(task)
  }

  /** Sends the settled slots, as far as the first that has to wait. */
  flush (): void {
    // A callback may deliver, which settles a slot: the loop that called it sends that slot afterwards.
    if (this.#flushing) return
    this.#flushing = true
    for (let slot = this.#first; slot?.content !== undefined; slot = this.#first) {
      const behind = slot.paced ? this.#subscriber.sink.ready() : undefined
      if (behind !== undefined) {
        behind.then(() => this.flush())
        break
      }
      const { content } = slot
      slot.sent = true
      if (typeof content === 'function') content()
      else if (content !== null) this.#send(content)
      if (this.#subscriber.ended) break
      // An event's slots live until its last execution, and must not keep each result so long. A replay reads its own.
      if (!slot.paced) slot.content = null
      this.#first = slot.next
      if (this.#first === undefined) this.#last = undefined
      slot.next = undefined
      this.#slots--
      slot.event?.release()
    }
    this.#flushing = false
  }

  clear (): void {
    for (let slot = this.#first; slot !== undefined; slot = slot.next) slot.event?.release()
    this.#first = this.#last = undefined
    for (const item of this.backlog?.splice(0) ?? []) if (item instanceof SubscriptionEvent) item.release()
  }

  #send (shared: SharedResult): void {
    const { topic, sink } = this.#subscriber
    topic.figures.results++
    this.lastCursor = shared.cursor ?? this.lastCursor
    const outer = shared.sendingTo
    shared.sendingTo = sink
    try {
      sink.next(shared)
    } catch (error) {
      topic.logError(error, 'A subscription\'s callback failed')
    }
    shared.sendingTo = outer
  }
}
