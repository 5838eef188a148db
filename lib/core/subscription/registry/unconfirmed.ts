import type { Matcher } from '../filter/matcher.js'
import { serialOfLastEvent, type SubscriptionEvent } from './event.js'
import type { Subscriber } from './subscriber.js'

const MAX_EVENTS = 10_000

/**
 * A field's subscribers whose audiences may yet change, because a hook that can sign them in is pending. The events for
 * audiences that come meanwhile are kept here, once for all, until it is known whose they are.
 */
export class Unconfirmed {
  /** Each with the serial of the last event before it came, oldest first. */
  readonly #subscribers = new Map<Subscriber, number>()
  readonly #events: Array<{ event: SubscriptionEvent, matcher: Matcher }> = []
  /** The serial of the last event that was dropped. */
  #dropped = 0

  has (subscriber: Subscriber): boolean {
    return this.#subscribers.has(subscriber)
  }

  add (subscriber: Subscriber): void {
    if (!this.has(subscriber)) this.#subscribers.set(subscriber, serialOfLastEvent())
  }

  delete (subscriber: Subscriber): void {
    if (!this.#subscribers.delete(subscriber)) return
    while (this.#subscribers.size === 0 && this.#events.length > 0) this.#dropOldest()
  }

  /** Takes an event whose filter names audiences. */
  keep (event: SubscriptionEvent, matcher: Matcher, isShortOfMemory: boolean): void {
    if (this.#subscribers.size === 0) return
    event.hold()
    event.chargeObject()
    this.#events.push({ event, matcher })
    if (isShortOfMemory || this.#events.length > MAX_EVENTS) this.#dropOldest()
    const [oldest] = this.#subscribers.values()
    while (this.#events.length > 0 && this.#events[0].event.serial <= oldest) this.#dropOldest()
  }

  /** The events since the subscriber came whose filters pass the test. `undefined` if some are no longer kept. */
  eventsFor (subscriber: Subscriber, test: (matcher: Matcher) => boolean): SubscriptionEvent[] | undefined {
    const since = this.#subscribers.get(subscriber) ?? Infinity
    if (this.#dropped > since) return undefined
    return this.#events.filter(({ event, matcher }) => event.serial > since && test(matcher)).map(({ event }) => event)
  }

  #dropOldest (): void {
    const { event } = this.#events.shift()!
    this.#dropped = event.serial
    event.release()
  }
}
