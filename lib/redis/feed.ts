import type { Logger, Message, Position } from '../core/index.js'
import { continuesFrom, type FieldState } from './field-state.js'
import { decode, type StoredEntry } from './format.js'

const TRIMMED = 'Redis trimmed events before this process had read them'
const LOST = 'Redis has lost events, or its keys were changed from outside'

export interface FeedListener {
  readonly logger: Logger
  /** Takes each entry once and in order, with the feed's head already moved to it. */
  receive (message: Message, entry: StoredEntry): void
  /** Events up to the feed's head were lost. */
  missed (field: string): void
  /** Redis may have given the sequences up to the head to other entries, so what is cached by sequence is void. */
  diverged (field: string): void
}

/**
 * How far this process has read one field's stream. It passes each entry to its listener once, or reports it as lost.
 *
 * A feed compares two inputs, which come on different connections: entries (`accept`), and the field's state as the
 * state script reports it (`update`). `head` is the position of the last entry that was passed on. A loss shows in one
 * of three ways:
 * - An entry's sequence is more than one past the head. The entries in between were trimmed.
 * - The state does not continue the head. Redis was flushed, or the new primary lacks entries that this process read.
 * - The state has a new gap. The new primary lacks entries that only another process saw.
 *
 * Each ends in `#skipTo`, which moves the head past the loss and tells the listener.
 */
export class Feed {
  readonly field: string
  head: Position = { epoch: '', sequence: 0 }
  readonly #listener: FeedListener
  #state: FieldState | undefined
  /** The sequence at which the feed started, or last reported a loss. A gap before it needs no report. */
  #gaplessSince = 0
  /** The head before the stream last diverged. In a failover, Redis can seem to switch back to that stream. */
  #abandonedHead: Position | undefined
  /** The last entry that did not fit the state. If it still does not fit when it is read again, it is skipped. */
  #lastMisfit: StoredEntry | undefined
  readonly #waiters = new Set<{ sequence: number, resolve (): void }>()

  constructor (field: string, listener: FeedListener) {
    this.field = field
    this.#listener = listener
  }

  get started (): boolean {
    return this.#state !== undefined
  }

  /** The last position that Redis has reported, if the head is behind it. */
  get unreadUntil (): Position | undefined {
    return this.#state && this.#state.sequence > this.head.sequence ? this.#state : undefined
  }

  /** The ID in Redis of the entry with this sequence. */
  entryId (sequence = this.head.sequence): string {
    return `${this.#state!.base}-${sequence}`
  }

  continues (position: Position): boolean {
    return this.#state !== undefined && continuesFrom(this.#state, position)
  }

  /** Whether an entry belongs to the stream that Redis last described, and not to that of another server or epoch. */
  fits ({ base, epoch = '', sequence }: StoredEntry): boolean {
    return base === this.#state!.base && this.continues({ epoch, sequence })
  }

  /** Takes in what Redis reports about the field. */
  update (state: FieldState): void {
    const previous = this.#state
    this.#state = state
    if (previous === undefined) {
      this.#gaplessSince = state.sequence
      this.#moveTo(state.sequence)
    } else if (!this.continues(this.head)) {
      this.#diverge(previous, state)
    } else if (state.gap && state.gap.epoch !== previous.gap?.epoch && state.gap.sequence >= this.#gaplessSince) {
      // This process had passed the failover before another one, which had seen more, revealed the loss.
      this.#skipTo(Math.max(this.head.sequence, this.#readBeforeDiverging()), LOST)
    } else {
      this.#moveTo(Math.max(this.head.sequence, this.#readBeforeDiverging()))
    }
  }

  /** Returns false for an entry that does not fit. The caller then updates the field's state, and reads again. */
  accept (entry: StoredEntry): boolean {
    const { base, sequence } = entry
    if (base !== this.#state!.base) return false
    if (sequence <= this.head.sequence) return true
    if (!this.fits(entry)) {
      const repeated = this.#lastMisfit?.sequence === sequence && this.#lastMisfit.epoch === entry.epoch
      this.#lastMisfit = entry
      if (repeated) this.#skipTo(sequence, 'Skipped an entry in Redis that is of an unknown epoch')
      return repeated
    }
    if (sequence > this.head.sequence + 1) this.#skipTo(sequence - 1, TRIMMED)
    let message: Message
    try {
      message = decode(this.field, entry)
    } catch (error) {
      this.#skipTo(sequence, 'Skipped an entry in Redis that this release cannot read', error)
      return true
    }
    this.#moveTo(sequence)
    this.#listener.receive(message, entry)
    return true
  }

  /** Call it when a read found nothing, though Redis had reported entries up to `until` before that read. */
  skipTrimmed (until: Position): void {
    if (until.epoch === this.head.epoch && until.sequence > this.head.sequence) this.#skipTo(until.sequence, TRIMMED)
  }

  /** Calls back once the head is at the last position that Redis has reported. Returns a function that cancels this. */
  whenCaughtUp (resolve: () => void): () => void {
    const waiter = { sequence: this.#state!.sequence, resolve }
    if (this.unreadUntil) this.#waiters.add(waiter)
    else resolve()
    return () => { this.#waiters.delete(waiter) }
  }

  releaseWaiters (): void {
    for (const { resolve } of this.#waiters) resolve()
  }

  /** Handles a stream that does not continue the head, by skipping to the first entry that is certain to be new. */
  #diverge (previous: FieldState, state: FieldState): void {
    let sequence = state.sequence
    if (state.base > previous.base) sequence = 0
    else if (state.base === previous.base && state.gap) sequence = state.gap.sequence
    sequence = Math.max(sequence, this.#readBeforeDiverging())
    this.#abandonedHead = this.head
    for (const waiter of this.#waiters) waiter.sequence = state.sequence
    this.#listener.diverged(this.field)
    this.#skipTo(sequence, LOST)
  }

  /** If the feed has left the present stream for another server's and come back, how far it had read it. Else 0. */
  #readBeforeDiverging (): number {
    return this.#abandonedHead && this.continues(this.#abandonedHead) ? this.#abandonedHead.sequence : 0
  }

  #skipTo (sequence: number, reason: string, err?: unknown): void {
    this.#gaplessSince = sequence
    this.#moveTo(sequence)
    this.#listener.logger.error({ field: this.field, err }, reason)
    this.#listener.missed(this.field)
  }

  #moveTo (sequence: number): void {
    this.head = { epoch: this.#state!.epoch, sequence }
    for (const waiter of this.#waiters) {
      if (waiter.sequence > sequence) continue
      this.#waiters.delete(waiter)
      waiter.resolve()
    }
  }
}
