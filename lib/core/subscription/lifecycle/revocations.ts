import type { Position } from '../../history/broker.js'
import { detached } from '../../support/detached.js'
import type { Matcher } from '../filter/matcher.js'
import { serialOfLastEvent } from '../registry/event.js'
import type { Subscriber } from '../registry/subscriber.js'
import type { Topic } from '../registry/topic.js'

/** A call of `complete`, or a gap in which one may have been lost. */
interface Revocation {
  readonly topic?: Topic
  /** Absent for a gap. */
  readonly matcher?: Matcher
  /** When `complete` was called, in epoch milliseconds, or one of the two constants below. */
  readonly calledAt: number
  /** The field's place in the history at that time, unless the broker has yet to bring the call. */
  readonly head?: Position
  /** The serial of the last event before the call. */
  readonly serial: number
  next?: Revocation
}

/** A gap is dated before every mark, and a call in this process after every mark that exists. */
const [BEFORE_ALL, AFTER_ALL] = [0, Infinity]
/** How long a mark is kept for a subscriber that has been accepted, and may still be signed in. */
const KEPT_MS = 60_000

/** The moment at which a subscription's request began. */
export interface RequestMark {
  readonly time: number
  readonly last: Revocation
}

/**
 * The calls of `complete` that a subscription may have missed, because it was not yet known whose it is. The list links
 * forwards and only its end is kept here, so an entry lives only while some earlier mark does.
 */
export class Revocations {
  #last: Revocation = { calledAt: BEFORE_ALL, serial: 0 }

  mark (): RequestMark {
    return { time: Date.now(), last: this.#last }
  }

  /** Gives the mark for a minute, and a new one after that. A mark that is kept holds every later call in memory. */
  keepForAWhile (mark: RequestMark | undefined): () => RequestMark {
    detached(() => setTimeout(() => { mark = undefined }, KEPT_MS).unref())
    return () => mark ?? this.mark()
  }

  addCompletion (topic: Topic, matcher: Matcher, calledAt = AFTER_ALL, head?: Position): void {
    if (matcher.key !== undefined) return
    this.#last = this.#last.next = { topic, matcher, calledAt, head, serial: serialOfLastEvent() }
  }

  addGap (topic: Topic): void {
    this.#last = this.#last.next = { topic, calledAt: BEFORE_ALL, serial: 0 }
  }

  /** The first call that matches the subscriber, and was made after the mark. */
  find (subscriber: Subscriber, since: RequestMark): Revocation | undefined {
    return matchesSince(subscriber, since).find(({ calledAt }) => calledAt > since.time)
  }

  /**
   * Whether there was a gap since the mark, or a matching call that arrived after the mark but is dated before it.
   * Such a call was most likely meant for earlier subscriptions, but its sender's clock may be behind.
   */
  isInDoubt (subscriber: Subscriber, since: RequestMark): boolean {
    const matches = matchesSince(subscriber, since)
    return matches.length > 0 && matches.every(({ calledAt }) => calledAt <= since.time)
  }
}

function matchesSince (subscriber: Subscriber, since: RequestMark): Revocation[] {
  const matches: Revocation[] = []
  for (let each = since.last.next; each !== undefined; each = each.next) {
    const { topic, matcher } = each
    if (topic === subscriber.topic && (matcher === undefined || topic.matches(matcher, subscriber))) matches.push(each)
  }
  return matches
}
