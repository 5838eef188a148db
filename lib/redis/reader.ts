import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'
import type { Logger } from '../core/index.js'
import { CALL_TIMEOUT_MS, type Connection, isRefusal, unavailableError } from './connection.js'
import type { Feed } from './feed.js'
import type { StoredEntry } from './format.js'
import { LivePages } from './live-pages.js'
import type { Store } from './store.js'
import { withTimeout } from './with-timeout.js'

const BLOCK_MS = 1000
const SWEEP_MS = 1000
/** How long a backlog may hold the event loop at a time. */
const SLICE_MS = 25

/** Follows the streams of all fields on a connection of its own, and gives their entries to the feeds. */
export class Reader {
  readonly #store: Store
  readonly #connection: Connection
  readonly #pages: LivePages
  readonly #feeds: ReadonlyMap<string, Feed>
  readonly #logger: Logger
  readonly #stopping = new AbortController()
  /** For each field, the request for its state that is under way, and the catch-up that will follow that request. */
  readonly #refreshing = new Map<Feed, Promise<unknown>>()
  readonly #nextCatchUp = new Map<Feed, Promise<void>>()
  #unknownFields = new Set<string>()
  #lastRefusal: string | undefined

  constructor (store: Store, connection: Connection, feeds: ReadonlyMap<string, Feed>, logger: Logger) {
    this.#store = store
    this.#connection = connection
    this.#pages = new LivePages(store, connection)
    this.#feeds = feeds
    this.#logger = logger
    if (feeds.size > 0) void this.#sweepLoop()
  }

  /** Resolves once the feed has received all that Redis had at the call. */
  catchUp (feed: Feed): Promise<void> {
    // A request that was already sent may predate an event that the caller knows of, so callers share the next one.
    let shared = this.#nextCatchUp.get(feed)
    if (shared) return shared
    let cancel: (() => void) | undefined
    const refreshed = Promise.resolve(this.#refreshing.get(feed)).then(() => {
      this.#nextCatchUp.delete(feed)
      return this.#refresh(feed)
    })
    this.#refreshing.set(feed, refreshed.catch(() => {}))
    const caughtUp = refreshed.then(() => new Promise<void>((resolve) => {
      if (this.#stopped) resolve()
      else cancel = feed.whenCaughtUp(resolve)
    }))
    const tooSlow = (): Error => unavailableError(`this process did not catch up within ${CALL_TIMEOUT_MS} ms`)
    shared = withTimeout(CALL_TIMEOUT_MS, caughtUp, tooSlow).finally(() => cancel?.())
    this.#nextCatchUp.set(feed, shared)
    return shared
  }

  stop (): void {
    this.#stopping.abort()
    for (const feed of this.#feeds.values()) feed.releaseWaiters()
  }

  get #stopped (): boolean {
    return this.#stopping.signal.aborted
  }

  async #refresh (feed: Feed): Promise<void> {
    const state = await this.#store.state(feed.field)
    if (!this.#stopped) feed.update(state)
  }

  /** A blocked read does not notice that its stream was lost or has expired. A sweep does, and it trims the streams. */
  async #sweepLoop (): Promise<void> {
    const feeds = [...this.#feeds.values()]
    let reading: Promise<void> | undefined
    while (!this.#stopped) {
      try {
        const { states, published } = await this.#store.sweep([...this.#feeds.keys()])
        if (this.#stopped) return
        feeds.forEach((feed, index) => feed.update(states[index]))
        this.#logUnknownFields(published)
        reading ??= this.#readLoop(feeds)
      } catch (error) {
        this.#logRefusal(error)
      }
      await sleep(SWEEP_MS, undefined, { signal: this.#stopping.signal }).catch(() => {})
    }
  }

  async #readLoop (feeds: readonly Feed[]): Promise<void> {
    let renewed = false
    while (!this.#stopped) {
      try {
        const consistent = await this.#readPage(feeds, renewed)
        // After a failover this connection may be left on the old server. Only a new connection can tell.
        if (!consistent) {
          this.#connection.renew()
          this.#pages.reset()
          if (renewed) await this.#connection.backOff()
        }
        renewed = !consistent
      } catch (error) {
        if (this.#stopped) return
        this.#logRefusal(error)
        this.#pages.reset()
        await this.#connection.backOff()
      }
    }
  }

  /** Returns false if the page disagrees with the fields' states, which come over the other connection. */
  async #readPage (feeds: readonly Feed[], renewed: boolean): Promise<boolean> {
    const expected = feeds.map((feed) => feed.unreadUntil)
    const after = new Map(feeds.map((feed) => [feed.field, feed.entryId()]))
    const page = await this.#pages.next(after, expected.some(Boolean) ? 1 : BLOCK_MS)
    let consistent = true
    for (const [index, feed] of feeds.entries()) {
      const entries = page.entries.get(feed.field)
      if (entries) {
        if (!await this.#handOn(feed, after.get(feed.field)!, entries)) consistent = false
      } else if (expected[index] && !page.truncated && !this.#stopped) {
        if (renewed) feed.skipTrimmed(expected[index])
        else consistent = false
      }
    }
    return consistent
  }

  /** Returns false if an entry does not fit its field, even by the field's newest state. */
  async #handOn (feed: Feed, after: string, entries: readonly StoredEntry[]): Promise<boolean> {
    let sliceEnd = performance.now() + SLICE_MS
    // A loss that a sweep finds meanwhile moves the head, and the rest of the page then no longer follows it.
    let headMoved = feed.entryId() !== after
    for (const entry of entries) {
      if (this.#stopped) break
      if (headMoved || !feed.accept(entry)) {
        this.#pages.reset()
        if (!headMoved) await this.#refresh(feed)
        return headMoved || feed.fits(entry)
      }
      this.#store.noteSeen(feed.field, feed.head)
      if (performance.now() < sliceEnd) continue
      const head = feed.entryId()
      await nextTurn()
      headMoved = feed.entryId() !== head
      sliceEnd = performance.now() + SLICE_MS
    }
    return true
  }

  #logUnknownFields (published: readonly string[]): void {
    const unknown = new Set(published.filter((field) => !this.#feeds.has(field)))
    const message = 'Another process delivers to a field that this schema lacks; its events are ignored here'
    for (const field of unknown) {
      if (!this.#unknownFields.has(field)) this.#logger.warn({ field }, message)
    }
    this.#unknownFields = unknown
  }

  /** A connection logs its own loss. What Redis refuses (a permission, a key of another type) is logged here, once. */
  #logRefusal (error: unknown): void {
    const refusal = [error, (error as Error).cause].find(isRefusal)
    if (!refusal || refusal.message === this.#lastRefusal) return
    this.#lastRefusal = refusal.message
    this.#logger.error({ err: refusal }, 'Redis refused a command of the reader')
  }
}
