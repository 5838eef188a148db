import type { Connection } from './connection.js'
import type { Page, ReadPositions, Store } from './store.js'

const PAGE_ENTRIES = 5000
const PAGE_BYTES = 4 * 1024 * 1024
/** A reader that had read everything this recently can't have a large backlog. */
const RECENT_MS = 250

/**
 * Fetches the reader's next page, by one of two commands.
 *
 * XREAD waits for entries and costs Redis little, but has no bound in bytes: after an outage, it could return gigabytes
 * in one reply. The page script has such a bound, but can't wait. So XREAD is used only while the reader keeps up, when
 * it returns a moment's events at most. Whenever there may be a backlog, the page script reads it.
 */
export class LivePages {
  readonly #store: Store
  readonly #connection: Connection
  #maxBytes = PAGE_BYTES
  /** The latest time, by Redis's clock, at which Redis is known to have had nothing unread. */
  #drainedAt = -Infinity
  #lastPageWasEmpty = false
  #rotation = 0

  constructor (store: Store, connection: Connection) {
    this.#store = store
    this.#connection = connection
  }

  async next (after: ReadPositions, blockMs: number): Promise<Page> {
    const [store, connection] = [this.#store, this.#connection]
    const sentAt = store.now()
    const recent = sentAt - this.#drainedAt < RECENT_MS
    // Where a round trip takes longer than RECENT_MS, `recent` is never true. So that such a reader does not poll, it
    // blocks after an empty page too, but for only one entry.
    const blocking = recent || this.#lastPageWasEmpty
    this.reset()
    try {
      const page = blocking
        ? await store.readLive(connection, after, recent ? PAGE_ENTRIES : 1, blockMs)
        : await store.readBacklog(connection, this.#rotate(after), { entries: PAGE_ENTRIES, bytes: this.#maxBytes })
      this.#maxBytes = Math.min(this.#maxBytes * 8, PAGE_BYTES)
      this.#lastPageWasEmpty = page.entries.size === 0
      if (page.truncated) return page
      // This goes by when the request was sent, since the reply may have waited long in the socket.
      this.#drainedAt = blocking && this.#lastPageWasEmpty ? sentAt + blockMs : sentAt
      for (const entries of page.entries.values()) this.#drainedAt = Math.max(this.#drainedAt, entries.at(-1)!.time)
      return page
    } catch (error) {
      // The reply may have been too large to arrive in time. The next page is small, and pages grow again from there.
      this.#maxBytes = 1024
      throw error
    }
  }

  /** Call it when the last page was not used up, or the connection has changed: there may be a backlog then. */
  reset (): void {
    this.#drainedAt = -Infinity
    this.#lastPageWasEmpty = false
  }

  /** The first fields can fill a page, so each field takes its turn at being first. */
  #rotate (after: ReadPositions): ReadPositions {
    const positions = [...after]
    const first = this.#rotation++ % positions.length
    return new Map([...positions.slice(first), ...positions.slice(0, first)])
  }
}
