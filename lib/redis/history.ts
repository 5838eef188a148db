import { LRUCache } from 'lru-cache'
import type { Entry, Position } from '../core/index.js'
import { unavailable } from './connection.js'
import { decode, type StoredEntry } from './format.js'
import type { Store } from './store.js'

const PAGE_ENTRIES = 200
const LANES = 4
const DECODED = { bytes: 32 * 1024 * 1024, ms: 10_000 }

/** Reads the past for replays. When a server goes, all its clients resume at once, and must not crowd out `deliver`. */
export class History {
  readonly #store: Store
  readonly #pages = new Map<string, Promise<StoredEntry[]>>()
  readonly #lanes: Array<Promise<unknown>> = Array.from({ length: LANES }, () => Promise.resolve())
  /** What replays have read lately, so that the next need neither fetch nor decode it. */
  readonly #decoded = new LRUCache<string, Entry>({ maxSize: DECODED.bytes })
  #forget: NodeJS.Timeout | undefined
  #turn = 0

  constructor (store: Store) {
    this.#store = store
  }

  async read (field: string, after: Position, until: Position): Promise<Entry[] | undefined> {
    const { epoch } = until
    const [first, last] = [after.sequence + 1, Math.min(until.sequence, after.sequence + PAGE_ENTRIES)]
    const keyOf = (sequence: number): string => `${field} ${epoch} ${sequence}`
    const known: Entry[] = []
    for (let entry; first + known.length <= last && (entry = this.#decoded.get(keyOf(first + known.length)));) known.push(entry)

    // Redis alone says whether the first is still kept.
    const page = await this.#page(field, first, { epoch, sequence: known.length > 0 ? first : last })
    if (page.length === 0) return undefined
    this.#forget = this.#forget?.refresh() ?? setTimeout(() => this.#decoded.clear(), DECODED.ms).unref()
    if (known.length > 0) return known
    try {
      return page.map((stored) => {
        const key = keyOf(stored.sequence)
        const entry = this.#decoded.get(key) ?? { position: { epoch, sequence: stored.sequence }, message: decode(field, stored) }
        this.#decoded.set(key, entry, { size: 1000 + 3 * stored.data!.length })
        return entry
      })
    } catch {
      // For its subscriber, an entry that can't be read is one that is not kept.
      return undefined
    }
  }

  #page (field: string, first: number, last: Position): Promise<StoredEntry[]> {
    const key = `${field} ${last.epoch} ${first} ${last.sequence}`
    let page = this.#pages.get(key)
    if (page) return page
    const lane = this.#turn++ % LANES
    page = this.#lanes[lane].then(() => {
      if (this.#store.down) throw unavailable('there is no connection to read the history on')
      return this.#store.read(field, first, last)
    }).finally(() => this.#pages.delete(key))
    this.#pages.set(key, page)
    this.#lanes[lane] = page.then(() => {}, () => {})
    return page
  }
}
