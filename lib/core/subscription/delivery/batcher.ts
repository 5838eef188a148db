import { detached } from '../../support/detached.js'

/** How long batches that follow each other at once may hold the event loop. */
const SLICE_MS = 10

/**
 * Gathers the subscribers that come, each by itself, to the same event in one turn of the event loop, so that they can
 * share its execution. The batch starts at the end of the turn, or as soon as every participant is in it.
 * Those who come straight back from a batch have a queue to work off, and start the next without that wait.
 */
export class Batcher<Event, Member> {
  readonly #start: (event: Event, members: Member[]) => void
  #batch = new Map<unknown, { event: Event, members: Member[] }>()
  #participants = 0
  #arrived = 0
  #awaitsTurnEnd = false
  #sliceEnd: number | undefined

  constructor (start: (event: Event, members: Member[]) => void) {
    this.#start = start
  }

  /** Counts one more that may join a batch, until `leave`. */
  enter (): void {
    this.#participants++
  }

  leave (): void {
    this.#participants--
  }

  /** The batch's entry for `key`, to whose members the caller adds. `createEvent` is called for a new key. */
  entry (key: unknown, createEvent: () => Event): { event: Event, members: Member[] } {
    let entry = this.#batch.get(key)
    if (entry === undefined) this.#batch.set(key, entry = { event: createEvent(), members: [] })
    return entry
  }

  /** A participant has added all that it has for now. */
  arrived (): void {
    if (++this.#arrived >= this.#participants) this.#flush()
    else this.#awaitTurnEnd()
  }

  #flush (): void {
    if (this.#arrived === 0) return
    this.#awaitTurnEnd()
    if (performance.now() > (this.#sliceEnd ??= performance.now() + SLICE_MS)) return
    const batch = this.#batch
    this.#arrived = 0
    this.#batch = new Map()
    for (const { event, members } of batch.values()) this.#start(event, members)
    // A tick that is queued from a microtask runs once all promises have settled.
    detached(() => queueMicrotask(() => process.nextTick(() => this.#flush())))
  }

  #awaitTurnEnd (): void {
    if (this.#awaitsTurnEnd) return
    this.#awaitsTurnEnd = true
    detached(() => setImmediate(() => {
      this.#awaitsTurnEnd = false
      this.#sliceEnd = undefined
      this.#flush()
    }))
  }
}
