import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'
import { type Connection, PATIENCE_MS, unavailable } from './connection.js'
import { Feed, type Receiver } from './feed.js'
import type { StoredEntry } from './format.js'
import type { FieldState, Store } from './store.js'
import { within } from './within.js'

const BLOCK_MS = 1000
const SWEEP_MS = 1000
const MAX_COUNT = 1000
/** How long a backlog may hold the event loop at a time. */
const SLICE_MS = 25

/** Follows the streams of all fields with one blocking read, on a connection of its own. */
export class Reader {
  readonly #store: Store
  readonly #connection: Connection
  readonly #receiver: Receiver
  readonly #feeds: ReadonlyMap<string, Feed>
  readonly #stopping = new AbortController()
  /** The look at each field that is under way, and the one that later callers share. */
  readonly #looking = new Map<Feed, Promise<unknown>>()
  readonly #nextCatchUp = new Map<Feed, Promise<void>>()
  #foreignFields = new Set<string>()
  #lastProblem: string | undefined

  constructor (store: Store, connection: Connection, receiver: Receiver) {
    this.#store = store
    this.#connection = connection
    this.#receiver = receiver
    this.#feeds = new Map(receiver.fields.map((field) => [field, new Feed(field, receiver)]))
    if (this.#feeds.size > 0) void this.#watch()
  }

  feed (field: string): Feed {
    return this.#feeds.get(field)!
  }

  /** Resolves once all that Redis had at the call has been received. */
  catchUp (field: string): Promise<void> {
    const feed = this.feed(field)
    // A look that has left may predate an event that the caller knows of, so callers share the one after it.
    let shared = this.#nextCatchUp.get(feed)
    if (shared) return shared
    let cancel: (() => void) | undefined
    const looked = Promise.resolve(this.#looking.get(feed)).then(() => {
      this.#nextCatchUp.delete(feed)
      return this.#look(feed)
    })
    this.#looking.set(feed, looked.catch(() => {}))
    const caughtUp = looked.then(() => new Promise<void>((resolve) => {
      if (this.#stopped) resolve()
      else cancel = feed.whenCaughtUp(resolve)
    }))
    shared = within(PATIENCE_MS, caughtUp, () => unavailable(`this process did not catch up within ${PATIENCE_MS} ms`)).finally(() => cancel?.())
    this.#nextCatchUp.set(feed, shared)
    return shared
  }

  stop (): void {
    this.#stopping.abort()
    for (const feed of this.#feeds.values()) feed.release()
  }

  get #stopped (): boolean {
    return this.#stopping.signal.aborted
  }

  async #look (feed: Feed): Promise<void> {
    this.#update([feed.field], await this.#store.look([feed.field]))
  }

  #update (fields: readonly string[], states: readonly FieldState[]): void {
    if (!this.#stopped) fields.forEach((field, index) => this.feed(field).update(states[index]))
  }

  /** A blocked read does not notice that its stream was lost or has expired. This does, and it trims. */
  async #watch (): Promise<void> {
    const { fields } = this.#receiver
    let following = false
    while (!this.#stopped) {
      try {
        const { states, published } = await this.#store.sweep(fields)
        this.#update(fields, states)
        this.#reportForeign(published)
        if (!following) void this.#follow()
        following = true
      } catch (error) {
        this.#report(error)
      }
      await sleep(SWEEP_MS, undefined, { signal: this.#stopping.signal }).catch(() => {})
    }
  }

  async #follow (): Promise<void> {
    const feeds = [...this.#feeds.values()]
    let count = MAX_COUNT
    let [renewed, misfits] = [false, 0]
    while (!this.#stopped) {
      try {
        const due = feeds.map((feed) => feed.due)
        const after = new Map(feeds.map((feed) => [feed.field, feed.lastId]))
        const found = await this.#store.follow(this.#connection, after, count, due.some(Boolean) ? 1 : BLOCK_MS)
        let [doubtful, fitted] = [false, true]
        for (const [index, feed] of feeds.entries()) {
          const entries = found.get(feed.field)
          if (entries) fitted = await this.#handOn(feed, entries) && fitted
          else if (due[index] && !renewed) doubtful = true
          else if (due[index] && !this.#stopped) feed.giveUp(due[index])
        }
        misfits = fitted ? 0 : misfits + 1
        // After a failover this connection may be left on the old server. Then its entries never fit, and only a new one can show that entries are gone.
        doubtful ||= misfits > 2
        if (doubtful) this.#connection.renew()
        renewed = doubtful
        count = Math.min(count * 8, MAX_COUNT)
      } catch (error) {
        if (this.#stopped) return
        this.#report(error)
        // The reply may have been too large to arrive in time.
        count = 1
        await this.#connection.pause()
      }
    }
  }

  /** Gives false if an entry did not fit, and the field was looked at again. */
  async #handOn (feed: Feed, entries: readonly StoredEntry[]): Promise<boolean> {
    let sliceEnd = performance.now() + SLICE_MS
    for (const entry of entries) {
      if (this.#stopped) break
      if (!feed.accept(entry)) return this.#look(feed).then(() => false)
      this.#store.saw(feed.field, feed.head)
      if (performance.now() < sliceEnd) continue
      await nextTurn()
      sliceEnd = performance.now() + SLICE_MS
    }
    return true
  }

  #reportForeign (published: readonly string[]): void {
    const foreign = new Set(published.filter((field) => !this.#feeds.has(field)))
    for (const field of foreign) {
      if (!this.#foreignFields.has(field)) this.#receiver.logger.warn({ field }, 'Another process delivers to a field that this schema lacks; its events are ignored here')
    }
    this.#foreignFields = foreign
  }

  /** The connections log their own loss. What Redis refuses (a permission, a key of another type) is logged here, once. */
  #report (error: unknown): void {
    const refusal = [error, (error as Error).cause].find((each) => (each as Error | undefined)?.name === 'ReplyError') as Error | undefined
    if (!refusal || refusal.message === this.#lastProblem) return
    this.#lastProblem = refusal.message
    this.#receiver.logger.error({ err: refusal }, 'Redis refused a command of the reader')
  }
}
