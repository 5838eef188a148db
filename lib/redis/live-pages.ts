import type { Connection } from './connection.js'
import type { Page, ReadPositions, Store } from './store.js'

const PAGE_ENTRIES = 5000
const PAGE_BYTES = 4 * 1024 * 1024
/** A reader that was at the end of the streams this recently has no backlog to fear. */
const RECENT_MS = 250

/**
 * Fetches the pages of a live reader. XREAD waits for entries and costs Redis little, but has no bound in bytes. So it
 * is used only while the reader keeps up, and returns a moment's events. Any backlog is read by the page script.
 */
export class LivePages {
  readonly #store: Store
  readonly #connection: Connection
  #maxBytes = PAGE_BYTES
  /** The latest time, by Redis's clock, at which Redis is known to have had nothing unread. */
  #drainedAt = -Infinity
  #idle = false
  #rotation = 0

  constructor (store: Store, connection: Connection) {
    this.#store = store
    this.#connection = connection
  }

  async next (after: ReadPositions, blockMs: number): Promise<Page> {
    const [store, connection] = [this.#store, this.#connection]
    const sentAt = store.now()
    const recent = sentAt - this.#drainedAt < RECENT_MS
    // A distant Redis never looks recent. Its idle reader still blocks, for one entry, and does not poll.
    const blocking = recent || this.#idle
    this.reset()
    try {
      const page = blocking
        ? await store.readLive(connection, after, recent ? PAGE_ENTRIES : 1, blockMs)
        : await store.readBacklog(connection, this.#rotate(after), { entries: PAGE_ENTRIES, bytes: this.#maxBytes })
      this.#maxBytes = Math.min(this.#maxBytes * 8, PAGE_BYTES)
      this.#idle = page.entries.size === 0
      if (page.truncated) return page
      // The reply may have waited long in the socket, so the time of its arrival would prove nothing.
      this.#drainedAt = blocking && this.#idle ? sentAt + blockMs : sentAt
      for (const entries of page.entries.values()) this.#drainedAt = Math.max(this.#drainedAt, entries.at(-1)!.time)
      return page
    } catch (error) {
      // The reply may have been too large to arrive in time.
      this.#maxBytes = 1024
      throw error
    }
  }

  /** Call it when the last page was not used up, or the connection has changed: there may be a backlog then. */
  reset (): void {
    this.#drainedAt = -Infinity
    this.#idle = false
  }

  /** The first fields can fill a page, so each field takes its turn at being first. */
  #rotate (after: ReadPositions): ReadPositions {
    const positions = [...after]
    const first = this.#rotation++ % positions.length
    return new Map([...positions.slice(first), ...positions.slice(0, first)])
  }
}
