import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'
import type { Logger } from '../core/index.js'
import { CALL_TIMEOUT_MS, type Connection, isRefusal, unavailableError } from './connection.js'
import type { Feed } from './feed.js'
import type { FieldState } from './field-state.js'
import type { StoredEntry } from './format.js'
import { LivePages } from './live-pages.js'
import { MAX_FIELDS_PER_CALL, type Store } from './store.js'
import { withTimeout } from './with-timeout.js'

/** How long a read blocks, and how far apart the sweeps are, while events flow. */
const BUSY_INTERVAL_MS = 1000
/** The same for an idle process. The state script's lease on the bounds needs a sweep at least every 30 seconds. */
const IDLE_INTERVAL_MS = 15_000
/** How long a backlog may hold the event loop at a time. */
const SLICE_MS = 25

/**
 * Follows the streams of all fields on a connection of its own, and gives their entries to the feeds.
 *
 * Two loops run side by side. The read loop blocks in XREAD, which returns as soon as an entry is stored. The sweep
 * loop asks for the fields' states on the connection for commands, because a blocked read does not notice that its
 * stream was lost or that it waits on an old primary. Some hosts bill each command, so both loops slow down while
 * nothing happens: each waits as long as the process has been idle, from one second up to fifteen.
 */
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
  #activeAt = performance.now()
  /** Set while a read may block for longer than `BUSY_INTERVAL_MS`. Its timer, once started, ends that read. */
  #longRead: { timer?: NodeJS.Timeout } | undefined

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
    this.noteActivity()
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

  /** Brings the next sweep forward to the pace of a busy process. */
  noteActivity (): void {
    this.#activeAt = performance.now()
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
    if (!this.#stopped) this.#update(feed, state)
  }

  #update (feed: Feed, state: FieldState): void {
    const { epoch } = feed.head
    feed.update(state)
    if (!feed.unreadUntil && feed.head.epoch === epoch) return
    this.noteActivity()
    // The read should return now. If it does not, its connection is silent or leads to another server.
    if (this.#longRead) this.#longRead.timer ??= setTimeout(() => this.#connection.renew(), BUSY_INTERVAL_MS)
  }

  /** How long to wait after a command that was sent at `time`. */
  #intervalAfter (time: number): number {
    return Math.min(Math.max(Math.floor(time - this.#activeAt), BUSY_INTERVAL_MS), IDLE_INTERVAL_MS)
  }

  async #sweepLoop (): Promise<void> {
    const feeds = [...this.#feeds.values()]
    let reading: Promise<void> | undefined
    while (!this.#stopped) {
      try {
        await this.#sweep(feeds)
        reading ??= this.#readLoop(feeds)
      } catch (error) {
        this.noteActivity()
        this.#logRefusal(error)
      }
      const sweptAt = performance.now()
      // In steps, since activity shortens the interval.
      for (let waited = 0; waited + BUSY_INTERVAL_MS <= this.#intervalAfter(sweptAt); waited += BUSY_INTERVAL_MS) {
        await sleep(BUSY_INTERVAL_MS, undefined, { signal: this.#stopping.signal }).catch(() => {})
      }
    }
  }

  /** Brings the fields' states up to date, and has Redis trim their streams. */
  async #sweep (feeds: readonly Feed[]): Promise<void> {
    for (let first = 0; first < feeds.length; first += MAX_FIELDS_PER_CALL) {
      const some = feeds.slice(first, first + MAX_FIELDS_PER_CALL)
      const { states, published } = await this.#store.sweep(some.map(({ field }) => field))
      if (this.#stopped) return
      some.forEach((feed, index) => this.#update(feed, states[index]))
      this.#logUnknownFields(published)
    }
  }

  /**
   * When a page disagrees with the states, either this connection leads to an old primary, or the entries are really
   * gone. The loop reads again on a new connection, and only if that disagrees too do the entries count as lost.
   */
  async #readLoop (feeds: readonly Feed[]): Promise<void> {
    let renewed = false
    while (!this.#stopped) {
      try {
        const consistent = await this.#readPage(feeds, renewed)
        if (!consistent) {
          this.#connection.renew()
          this.#pages.reset()
          if (renewed) await this.#connection.backOff()
        }
        renewed = !consistent
      } catch (error) {
        if (this.#stopped) return
        this.noteActivity()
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
    const blockMs = expected.some(Boolean) ? 1 : this.#intervalAfter(performance.now())
    if (blockMs > BUSY_INTERVAL_MS) this.#longRead = {}
    const page = await this.#pages.next(after, blockMs).finally(() => {
      clearTimeout(this.#longRead?.timer)
      this.#longRead = undefined
    })
    if (page.entries.size > 0) this.noteActivity()
    let consistent = true
    for (const [index, feed] of feeds.entries()) {
      const entries = page.entries.get(feed.field)
      if (entries) {
        if (!await this.#passToFeed(feed, after.get(feed.field)!, entries)) consistent = false
      } else if (expected[index] && !page.truncated && !this.#stopped) {
        if (renewed) feed.skipTrimmed(expected[index])
        else consistent = false
      }
    }
    return consistent
  }

  /** Gives a page's entries to their feed. Returns false if one does not fit even the field's newest state. */
  async #passToFeed (feed: Feed, after: string, entries: readonly StoredEntry[]): Promise<boolean> {
    let sliceEnd = performance.now() + SLICE_MS
    // A sweep may find a loss while this page is fetched or handled. That moves the head, and voids the page's rest.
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

  /** Logs a refusal, such as a missing permission, unless it repeats the last. `Connection` logs lost connections. */
  #logRefusal (error: unknown): void {
    const refusal = [error, (error as Error).cause].find(isRefusal)
    if (!refusal || refusal.message === this.#lastRefusal) return
    this.#lastRefusal = refusal.message
    this.#logger.error({ err: refusal }, 'Redis refused a command of the reader')
  }
}
