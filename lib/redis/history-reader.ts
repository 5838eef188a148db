import type { Entry, HistoryBounds, MaybePromise, Position } from '../core/index.js'
import { unavailableError } from './connection.js'
import { type CachedEntry, EntryCache } from './entry-cache.js'
import type { Feed } from './feed.js'
import { decode, type StoredEntry } from './format.js'
import type { Store } from './store.js'

/** The most that one request fetches. It shares its connection with `deliver`, which must not wait long behind it. */
const FETCH = { entries: 2500, bytes: 1024 * 1024 }
/** The most that a replay gets at a time. A replay keeps its page in memory, and filters it without yielding. */
const REPLAY_PAGE = { entries: 250, characters: 1024 * 1024 }
const TRIM_MS = 1000

type Lookup = (sequence: number) => CachedEntry | undefined

/** A replay that waits for the entry with this sequence. */
interface Waiter {
  readonly sequence: number
  resolve (lookup: Lookup): void
  reject (error: unknown): void
}

/**
 * Reads stored entries for clients that resume.
 *
 * When a process stops, thousands of its clients resume at once, from nearly the same position. A request for each
 * would fetch the same entries thousands of times. So entries come from the cache where they can. A replay that misses
 * the cache waits in its field's queue. Each field has one request to Redis under way at a time, and its reply serves
 * every waiting replay whose next entry is in it.
 */
export class HistoryReader {
  readonly #store: Store
  readonly #bounds: HistoryBounds
  readonly #cache: EntryCache
  readonly #waiters = new Map<Feed, Waiter[]>()
  readonly #trimTimer: NodeJS.Timeout

  constructor (store: Store, bounds: HistoryBounds, feeds: readonly Feed[]) {
    this.#store = store
    this.#bounds = bounds
    this.#cache = new EntryCache(bounds, () => store.now())
    this.#trimTimer = setInterval(() => {
      for (const { field, head } of feeds) this.#cache.trim(field, head.sequence)
    }, TRIM_MS).unref()
  }

  /** Keeps an entry that has just arrived live. */
  remember (field: string, entry: StoredEntry): void {
    this.#cache.add(field, entry)
    this.#cache.trim(field, entry.sequence)
  }

  forget (field: string): void {
    this.#cache.clear(field)
  }

  /** See `BrokerLink.read`. While an entry is cached, every call gives the same `Message` for it. */
  read (feed: Feed, after: Position, until: Position): MaybePromise<Entry[] | undefined> {
    const first = after.sequence + 1
    if (feed.head.sequence - first >= this.#bounds.events) return undefined
    const cached: Lookup = (sequence) => this.#cache.get(feed.field, sequence)
    if (cached(first) !== undefined) return this.#takePage(feed, after, until, cached)
    return this.#waitFor(feed, first).then((fetched) => this.#takePage(feed, after, until, fetched))
  }

  close (): void {
    clearInterval(this.#trimTimer)
  }

  #takePage (feed: Feed, after: Position, until: Position, lookup: Lookup): Entry[] | undefined {
    const oldest = lookup(after.sequence + 1)
    if (oldest === undefined || !this.#cache.isWithinBounds(oldest.stored, feed.head.sequence)) return undefined
    if (!feed.continues(after) || !feed.continues(until)) return undefined

    const page: Entry[] = []
    const last = Math.min(until.sequence, after.sequence + REPLAY_PAGE.entries)
    let characters = 0
    for (let sequence = after.sequence + 1; sequence <= last && characters < REPLAY_PAGE.characters; sequence++) {
      const entry = lookup(sequence)
      if (entry === undefined) break
      try {
        if (entry.decoded?.position.epoch !== until.epoch) {
          const message = entry.decoded?.message ?? decode(feed.field, entry.stored)
          entry.decoded = { position: { epoch: until.epoch, sequence }, message }
        }
      } catch {
        // An entry that can't be decoded counts as no longer kept, so its subscriber is told that it missed events.
        return undefined
      }
      page.push(entry.decoded)
      characters += entry.stored.data!.length
    }
    return page
  }

  #waitFor (feed: Feed, sequence: number): Promise<Lookup> {
    return new Promise((resolve, reject) => {
      const waiter = { sequence, resolve, reject }
      if (this.#waiters.has(feed)) {
        this.#waiters.get(feed)!.push(waiter)
      } else {
        this.#waiters.set(feed, [waiter])
        // Replays that waited for the same catch-up all get here within this turn, and so share the first request.
        setImmediate(() => void this.#serveWaiters(feed))
      }
    })
  }

  async #serveWaiters (feed: Feed): Promise<void> {
    try {
      for (let waiters; (waiters = this.#waiters.get(feed)!).length > 0;) {
        // The replay that has waited longest is served first. The page starts earlier if it can serve others that way.
        const floor = waiters[0].sequence - FETCH.entries
        const first = waiters.reduce((min, { sequence }) => sequence > floor ? Math.min(min, sequence) : min, Infinity)
        const { last, entries } = await this.#fetch(feed, first)
        const isServed = ({ sequence }: Waiter): boolean => sequence >= first && sequence <= last
        // Served from the page itself, since a small cache may have dropped it already.
        for (const waiter of waiters.filter(isServed)) waiter.resolve((sequence) => entries.get(sequence))
        this.#waiters.set(feed, waiters.filter((waiter) => !isServed(waiter)))
      }
    } catch (error) {
      for (const { reject } of this.#waiters.get(feed)!) reject(error)
    }
    this.#waiters.delete(feed)
  }

  /**
   * Fetches the entries from `first` up to the next one that is cached. The answer covers the sequences up to `last`:
   * any of them that `entries` lacks is no longer kept in Redis.
   */
  async #fetch (feed: Feed, first: number): Promise<{ last: number, entries: Map<number, CachedEntry> }> {
    if (this.#store.down) throw unavailableError('there is no connection to read the history on')
    const { field } = feed
    const most = Math.min(FETCH.entries, feed.head.sequence - first + 1)
    let count = 1
    while (count < most && this.#cache.get(field, first + count) === undefined) count++

    const page = await this.#store.readHistory(field, feed.entryId(first - 1), { ...FETCH, entries: count })
    const usable = page.filter((entry) => feed.fits(entry) && entry.sequence <= feed.head.sequence)
    const entries = new Map(usable.map((entry) => [entry.sequence, this.#cache.add(field, entry)]))
    return { last: Math.max(first, usable.at(-1)?.sequence ?? first + count - 1), entries }
  }
}
