import type { MaybePromise } from '../support/types.js'
import type { BrokerLink, Entry, HistoryBounds, Position } from './broker.js'
import { type Cursor, readCursor, writeCursor } from './cursor.js'

/** The recent messages of a service's fields, whether its broker keeps them in memory or in Redis. */
export class History {
  readonly bounds: HistoryBounds
  readonly #link: BrokerLink

  constructor (link: BrokerLink, bounds: HistoryBounds) {
    this.#link = link
    this.bounds = bounds
  }

  /** The position of the field's last message. */
  head (field: string): Position {
    return this.#link.head(field)
  }

  headCursor (field: string): string {
    return writeCursor(this.#link.head(field))
  }

  /** How many of the field's messages are kept at most. */
  capacity (field: string): number {
    return this.#link.capacity?.(field) ?? this.bounds.events
  }

  /** Parses a client's cursor. Returns `undefined` if it is malformed, or is no position in this field's history. */
  locate (field: string, text: unknown): Cursor | undefined {
    const cursor = readCursor(text)
    if (cursor === undefined || cursor.sequence > this.head(field).sequence) return undefined
    return this.#link.continues(field, cursor) ? cursor : undefined
  }

  /** See `BrokerLink.read`. */
  read (field: string, after: Position, until: Position): MaybePromise<Entry[] | undefined> {
    return this.#link.read(field, after, until)
  }
}
