import type { Entry, HistoryBounds, MaybePromise, Position } from '../core/index.js'
import { unavailableError } from './connection.js'
import { type CachedEntry, EntryCache } from './entry-cache.js'
import type { Feed } from './feed.js'
import { decode, type StoredEntry } from './format.js'
import type { Store } from './store.js'

/** One request to Redis. It shares its connection with `deliver`, which must not wait long behind it. */
const FETCH = { entries: 2500, bytes: 1024 * 1024 }
/** What a replay gets at a time. It holds the event loop while it looks through them, and keeps them in memory. */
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
 * Reads the past for replays. When a server goes, all its clients resume at once. So entries come from the cache where
 * they can, and each field has one request to Redis at a time, which serves every replay that waits within its page.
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
        // For its subscriber, an entry that can't be read is one that is not kept.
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
        // Replays that one catch-up has released all get here within this turn.
        setImmediate(() => void this.#serveWaiters(feed))
      }
    })
  }

  async #serveWaiters (feed: Feed): Promise<void> {
    try {
      for (let waiters; (waiters = this.#waiters.get(feed)!).length > 0;) {
        // The replay that has waited longest chooses the region, and the page begins with the earliest replay near it.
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

  /** Reads the entries from `first` up to the next that is cached. What is absent up to `last` is no longer kept. */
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
