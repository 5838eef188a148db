import type { SubscriptionEvent } from './event.js'
import type { SharedResult } from './sink.js'
import type { Subscriber } from './subscriber.js'

/** A subscriber that waits for the outcome of one event. */
export interface Recipient {
  readonly subscriber: Subscriber
  /** `result` is null where `accepts` turned the event down. `origin` comes with another subscriber's result. */
  settle (result: SharedResult | null, origin?: ResultOrigin): void
}

/** The execution that made a result for another subscriber. It has the last word on sharing that result. */
export interface ResultOrigin {
  /** Whether the execution has read its own subscriber's state since it shared the result. */
  readonly turnedPersonal: boolean
  /** Gives the recipient an execution of its own. */
  runUnshared (recipient: Recipient): void
  send (subscriber: Subscriber, result: SharedResult): void
}

/** A place in a subscriber's queue of results. */
export class Slot implements Recipient {
  readonly subscriber: Subscriber
  /** Absent where the slot holds a task or a notice. */
  readonly event: SubscriptionEvent | undefined
  /** Whether the result waits for a client that is behind. A replay's results do, and a live event's don't. */
  readonly paced: boolean
  /** A result to send, a task to run, or null for nothing. Undefined until the slot is settled. */
  content: SharedResult | (() => void) | null | undefined
  origin: ResultOrigin | undefined
  next: Slot | undefined

  constructor (subscriber: Subscriber, event: SubscriptionEvent | undefined, paced: boolean) {
    this.subscriber = subscriber
    this.event = event
    this.paced = paced
  }

  /** Sends the content as soon as the slots before this one are sent. */
  settle (content: SharedResult | (() => void) | null, origin?: ResultOrigin): void {
    this.content = content
    this.origin = origin
    if (origin === undefined && !this.paced && this.subscriber.isFarBack(this)) this.event?.charge(content)
    this.subscriber.flush()
  }
}
