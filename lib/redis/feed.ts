import type { Logger, Message, Position } from '../core/index.js'
import { decode, type StoredEntry } from './format.js'
import type { FieldState } from './store.js'

const TRIMMED = 'Redis trimmed events before this process had read them'

export interface Receiver {
  readonly fields: readonly string[]
  readonly logger: Logger
  receive (message: Message, origin: string | undefined): void
  missed (field: string): void
}

/** How far this process has got in one field's stream. It hands on each entry once, or says that some are lost. */
export class Feed {
  readonly field: string
  head: Position = { epoch: '', sequence: 0 }
  readonly #receiver: Receiver
  #state: FieldState | undefined
  #doubted: StoredEntry | undefined
  readonly #waiting = new Set<{ sequence: number, resolve (): void }>()

  constructor (field: string, receiver: Receiver) {
    this.field = field
    this.#receiver = receiver
  }

  get started (): boolean {
    return this.#state !== undefined
  }

  /** The last that Redis reported, if the head is short of it. */
  get due (): Position | undefined {
    return this.#state && this.#state.sequence > this.head.sequence ? this.#state : undefined
  }

  get lastId (): string {
    return `${this.#state!.base}-${this.head.sequence}`
  }

  /** Whether the present epoch is the position's, or carries it on. */
  continues ({ epoch, sequence }: Position): boolean {
    return epoch === this.#state?.epoch || sequence <= (this.#state?.ancestors.get(epoch) ?? -1)
  }

  update (state: FieldState): void {
    const previous = this.#state
    this.#state = state
    if (!previous) return this.#moveTo(state.sequence)
    if (this.continues(this.head)) return this.#moveTo(this.head.sequence)
    // All of a newer stream is news. Part of any other may have been handed on already.
    const sequence = state.base > previous.base ? 0 : state.sequence
    for (const waiter of this.#waiting) waiter.sequence = state.sequence
    this.#lose(sequence, 'Redis has lost events, or its keys were changed from outside')
  }

  /** Returns false for an entry that does not fit what is known of the field. Then `update` it, and read again. */
  accept (entry: StoredEntry): boolean {
    const { base, epoch = '', sequence } = entry
    if (base !== this.#state!.base) return false
    if (sequence <= this.head.sequence) return true
    if (!this.continues({ epoch, sequence })) {
      const doubtedBefore = this.#doubted?.sequence === sequence && this.#doubted.epoch === entry.epoch
      this.#doubted = entry
      if (doubtedBefore) this.#lose(sequence, 'Skipped an entry in Redis that is of an unknown epoch')
      return doubtedBefore
    }
    if (sequence > this.head.sequence + 1) this.#lose(sequence - 1, TRIMMED)
    let message: Message
    try {
      message = decode(this.field, entry)
    } catch (error) {
      this.#lose(sequence, 'Skipped an entry in Redis that this release cannot read', error)
      return true
    }
    this.#moveTo(sequence)
    this.#receiver.receive(message, entry.origin)
    return true
  }

  /** Reading found nothing, though Redis had reported `due` before. */
  giveUp (due: Position): void {
    if (due.epoch === this.head.epoch && due.sequence > this.head.sequence) this.#lose(due.sequence, TRIMMED)
  }

  /** Calls back once the head is at the last that Redis has reported. Returns a function that cancels this. */
  whenCaughtUp (resolve: () => void): () => void {
    const waiter = { sequence: this.#state!.sequence, resolve }
    if (this.due) this.#waiting.add(waiter)
    else resolve()
    return () => { this.#waiting.delete(waiter) }
  }

  /** Lets go of those who wait to catch up. */
  release (): void {
    for (const { resolve } of this.#waiting) resolve()
  }

  #lose (sequence: number, reason: string, err?: unknown): void {
    this.#moveTo(sequence)
    this.#receiver.logger.error({ field: this.field, err }, reason)
    this.#receiver.missed(this.field)
  }

  #moveTo (sequence: number): void {
    this.head = { epoch: this.#state!.epoch, sequence }
    for (const waiter of this.#waiting) {
      if (waiter.sequence > sequence) continue
      this.#waiting.delete(waiter)
      waiter.resolve()
    }
  }
}
