import type { Entry, Position } from '../core/index.js'
import { unavailable } from './connection.js'
import { decode, type StoredEntry } from './format.js'
import type { Store } from './store.js'

const PAGE_ENTRIES = 200
const LANES = 4

/** Reads the past for replays. When a server goes, all its clients resume at once, and must not crowd out `deliver`. */
export class History {
  readonly #store: Store
  readonly #pages = new Map<string, Promise<StoredEntry[]>>()
  readonly #lanes: Array<Promise<unknown>> = Array.from({ length: LANES }, () => Promise.resolve())
  #turn = 0

  constructor (store: Store) {
    this.#store = store
  }

  async read (field: string, after: Position, until: Position): Promise<Entry[] | undefined> {
    const last = { epoch: until.epoch, sequence: Math.min(until.sequence, after.sequence + PAGE_ENTRIES) }
    const page = await this.#page(field, after.sequence + 1, last)
    if (page.length === 0) return undefined
    try {
      return page.map((stored) => ({ position: { epoch: until.epoch, sequence: stored.sequence }, message: decode(field, stored) }))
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
