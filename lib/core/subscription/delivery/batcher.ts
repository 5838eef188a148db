import { detached } from '../../support/detached.js'
import { TimeSlice } from '../../support/time-slice.js'

/**
 * Replays and sources bring an event to one subscriber at a time. This gathers the subscribers that come to the same
 * event in one turn of the event loop, so that they can share its execution. The batch starts at the end of the turn,
 * or sooner if every participant is in it. Subscribers who have more events waiting come straight back from a batch,
 * and their next one starts without waiting for the turn to end.
 */
export class Batcher<Event, Member> {
  /** All who may join a batch. */
  readonly participants = new Set<unknown>()
  readonly #start: (event: Event, members: Member[]) => void
  readonly #slice = new TimeSlice(10, () => this.#flush())
  #batch = new Map<unknown, { event: Event, members: Member[] }>()
  #arrived = 0

  constructor (start: (event: Event, members: Member[]) => void) {
    this.#start = start
  }

  /** The batch's entry for `key`, to whose members the caller adds. `createEvent` is called for a new key. */
  entry (key: unknown, createEvent: () => Event): { event: Event, members: Member[] } {
    let entry = this.#batch.get(key)
    if (entry === undefined) this.#batch.set(key, entry = { event: createEvent(), members: [] })
    return entry
  }

  /** A participant has added all that it has for now. */
  arrived (): void {
    if (++this.#arrived >= this.participants.size) this.#flush()
    else this.#slice.callNextTurn()
  }

  #flush (): void {
    if (this.#arrived === 0 || this.#slice.isOver()) return
    const batch = this.#batch
    this.#arrived = 0
    this.#batch = new Map()
    for (const { event, members } of batch.values()) this.#start(event, members)
    // A tick that is queued from a microtask runs once all promises have settled.
    detached(() => queueMicrotask(() => process.nextTick(() => this.#flush())))
  }
}
