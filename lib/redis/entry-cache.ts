import { LRUCache } from 'lru-cache'
import type { Entry, HistoryBounds } from '../core/index.js'
import type { StoredEntry } from './format.js'

export interface CachedEntry {
  readonly field: string
  readonly stored: StoredEntry
  /**
   * Decoded for the first replay, and shared by later ones. The live event was decoded separately, since its resolvers
   * may have changed that copy.
   */
  decoded?: Entry
}

interface FieldEntries {
  readonly bySequence: Map<number, CachedEntry>
  /** No cached entry has a lower sequence. */
  lowest: number
}

/** The entries that this process has read from Redis, live or for a replay, within the bounds of its history. */
export class EntryCache {
  readonly #bounds: HistoryBounds
  readonly #now: () => number
  readonly #fields = new Map<string, FieldEntries>()
  /** Bounds the bytes over all fields. The entries that were cached first go first. */
  readonly #sizes: LRUCache<CachedEntry, true>

  /** `now` gives the time by Redis's clock. */
  constructor (bounds: HistoryBounds, now: () => number) {
    this.#bounds = bounds
    this.#now = now
    this.#sizes = new LRUCache({
      maxSize: bounds.bytes,
      dispose: (_, { field, stored }) => this.#fields.get(field)?.bySequence.delete(stored.sequence)
    })
  }

  get (field: string, sequence: number): CachedEntry | undefined {
    return this.#fields.get(field)?.bySequence.get(sequence)
  }

  /** Caches an entry unless its sequence is cached already, and returns it. One that is too large is only returned. */
  add (field: string, stored: StoredEntry): CachedEntry {
    let entries = this.#fields.get(field)
    if (entries === undefined) this.#fields.set(field, entries = { bySequence: new Map(), lowest: Infinity })
    const known = entries.bySequence.get(stored.sequence)
    if (known !== undefined) return known

    const entry = { field, stored }
    // An estimate of the text and its decoded value together.
    const size = 1000 + 4 * (stored.data?.length ?? 0)
    if (size > this.#sizes.maxSize) return entry
    this.#sizes.set(entry, true, { size })
    entries.bySequence.set(stored.sequence, entry)
    entries.lowest = Math.min(entries.lowest, stored.sequence)
    return entry
  }

  /** Whether the history still holds an entry, now that its field has reached `head`. */
  isWithinBounds ({ sequence, time }: StoredEntry, head: number): boolean {
    return head - sequence < this.#bounds.events && this.#now() - time <= this.#bounds.seconds * 1000
  }

  /** Drops a field's entries that are out of bounds. */
  trim (field: string, head: number): void {
    const entries = this.#fields.get(field)
    if (entries === undefined) return
    for (; entries.bySequence.size > 0; entries.lowest++) {
      const entry = entries.bySequence.get(entries.lowest)
      if (entry === undefined) continue
      if (this.isWithinBounds(entry.stored, head)) return
      this.#sizes.delete(entry)
    }
    entries.lowest = Infinity
  }

  clear (field: string): void {
    for (const entry of this.#fields.get(field)?.bySequence.values() ?? []) this.#sizes.delete(entry)
    this.#fields.delete(field)
  }
}
