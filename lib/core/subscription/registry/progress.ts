import type { BrokerLink, HistoryBounds } from '../../history/broker.js'
import { writeCursor } from '../../history/cursor.js'
import { detached } from '../../support/detached.js'
import { type SharedResult, toSharedResult } from './sink.js'
import type { Subscriber } from './subscriber.js'

/** A cursor is renewed when this part of the history has gone by, in events or in time. */
const PART_OF_HISTORY = 1 / 4
const LONGEST_DELAY_MS = 60_000

/** Where a service keeps the past of its fields, and how much of it. */
export interface History {
  readonly link: BrokerLink
  readonly bounds: HistoryBounds
}

/** Sends a field's cursor to the subscribers that asked for progress, so that a quiet one can still resume. */
export class Progress {
  readonly subscribers = new Set<Subscriber>()
  readonly #history: History
  readonly #field: string
  #unreported = 0
  #timer: NodeJS.Timeout | undefined
  #last: SharedResult | undefined

  constructor (history: History, field: string) {
    this.#history = history
    this.#field = field
  }

  /** Called for each message of the field, after its subscribers have their slots. */
  fieldMoved (): void {
    if (this.subscribers.size === 0) return
    const capacity = this.#history.link.capacity?.(this.#field) ?? this.#history.bounds.events
    if (++this.#unreported >= capacity * PART_OF_HISTORY) return this.#reportToAll()
    this.#reportLater()
  }

  report (subscriber: Subscriber): void {
    if (!this.subscribers.has(subscriber) || !subscriber.upToDate || subscriber.sink.ready() !== undefined) return
    this.advance(subscriber, writeCursor(this.#history.link.head(this.#field)))
  }

  /** Moves a subscriber to a cursor before which nothing is left for it, and tells it if it asked. */
  advance (subscriber: Subscriber, cursor: string): void {
    if (subscriber.queue.lastCursor === cursor) return
    subscriber.queue.lastCursor = cursor
    if (!this.subscribers.has(subscriber)) return
    if (this.#last?.cursor !== cursor) this.#last = toSharedResult({}, cursor)
    subscriber.sink.next(this.#last)
  }

  #reportToAll (): void {
    clearTimeout(this.#timer)
    this.#timer = undefined
    this.#unreported = 0
    const cursor = writeCursor(this.#history.link.head(this.#field))
    for (const subscriber of this.subscribers) {
      // In the queue, the cursor follows the events that are being executed, and precedes all later ones.
      if (subscriber.isInStep && subscriber.sink.ready() === undefined) {
        subscriber.queue.afterSlots(() => this.advance(subscriber, cursor))
      } else {
        this.#reportLater()
      }
    }
  }

  #reportLater (): void {
    const delay = Math.min(this.#history.bounds.seconds * 1000 * PART_OF_HISTORY, LONGEST_DELAY_MS)
    this.#timer ??= detached(() => setTimeout(() => this.#reportToAll(), delay).unref())
  }
}
