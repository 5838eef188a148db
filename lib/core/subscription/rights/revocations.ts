import type { Position } from '../../history/broker.js'
import type { Matcher } from '../filter/matcher.js'
import { serialOfLastEvent } from '../registry/event.js'
import type { Subscriber } from '../registry/subscriber.js'
import type { Topic } from '../registry/topic.js'

export interface Revocation {
  readonly topic?: Topic
  /** Absent for a gap, in which any call of `complete` may have been lost. */
  readonly matcher?: Matcher
  /** When `complete` was called, in epoch milliseconds. */
  readonly calledAt?: number
  /** The field's place in the history at that time, unless the broker has yet to bring the call. */
  readonly head?: Position
  /** The serial of the last event before the call. */
  readonly serial?: number
  next?: Revocation
}

/** The moment at which a subscription's request began. */
export interface RequestMark {
  readonly time: number
  readonly last: Revocation
}

/**
 * The calls of `complete` that a subscription may have missed between its request and its registration. The list links
 * forwards and only its end is kept here, so an entry lives only while some earlier mark does.
 */
export class Revocations {
  #last: Revocation = {}

  mark (): RequestMark {
    return { time: Date.now(), last: this.#last }
  }

  /** A call in this process needs no `calledAt`: it follows every mark that exists. */
  addCompletion (topic: Topic, matcher: Matcher, calledAt = Infinity, head?: Position): void {
    if (matcher.key !== undefined) return
    this.#last = this.#last.next = { topic, matcher, calledAt, head, serial: serialOfLastEvent() }
  }

  addGap (topic: Topic): void {
    this.#last = this.#last.next = { topic }
  }

  /**
   * `doubtful` is a gap, or a matching call that arrived after the mark but is dated before it. Such a call was most
   * likely meant for earlier subscriptions, but its sender's clock may be behind.
   */
  verdict (subscriber: Subscriber, since: RequestMark): Revocation | 'doubtful' | undefined {
    let verdict: 'doubtful' | undefined
    for (let each = since.last.next; each !== undefined; each = each.next) {
      const { topic, matcher, calledAt = 0 } = each
      if (topic !== subscriber.topic || (matcher !== undefined && !topic.matches(matcher, subscriber))) continue
      if (calledAt > since.time) return each
      verdict = 'doubtful'
    }
    return verdict
  }
}
