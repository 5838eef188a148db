import type { MaybePromise } from '../support/types.js'
import type { BrokerLink, Entry, HistoryBounds, Position } from './broker.js'
import { type Cursor, readCursor, writeCursor } from './cursor.js'

/** The kept past of a service's fields, wherever its broker keeps that. */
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

  /** Reads a client's cursor. `undefined` where it names no place in this field's past. */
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
