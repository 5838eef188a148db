import { randomBytes } from 'node:crypto'
import { copyData } from '../support/data.js'
import type { Launch, MaybePromise } from '../support/types.js'
import type { BrokerHost, BrokerLink, Entry, HistoryBounds, Message, Position } from './broker.js'
import { estimateBytes } from './estimate-bytes.js'

const PAGE_ENTRIES = 256

/** One field's recent messages, by sequence. */
class KeptMessages {
  readonly epoch = randomBytes(9).toString('base64url')
  last = 0
  bytes = 0
  /** How many messages fitted when the bound on bytes last dropped one. Unset once another bound drops one. */
  capacity: number | undefined
  #first = 1
  readonly #kept = new Map<number, { message: Message, bytes: number, until: number }>()
  readonly #bounds: HistoryBounds

  constructor (bounds: HistoryBounds) {
    this.#bounds = bounds
  }

  append (given: Message): void {
    const message = copyData(given)
    const bytes = estimateBytes(message)
    this.#kept.set(++this.last, { message, bytes, until: Date.now() + this.#bounds.seconds * 1000 })
    this.bytes += bytes
    this.trim()
  }

  /** Gives a message its sequence without keeping it. Only for a field that keeps none. */
  skip (): void {
    this.#first = ++this.last + 1
  }

  /** Drops the messages that are too many or too old. */
  trim (): void {
    const now = Date.now()
    while (this.#kept.size > this.#bounds.events || (this.#kept.get(this.#first)?.until ?? now) < now) {
      this.#dropOldest()
      this.capacity = undefined
    }
  }

  dropForMemory (): void {
    this.#dropOldest()
    this.capacity = this.#kept.size
  }

  #dropOldest (): void {
    this.bytes -= this.#kept.get(this.#first)!.bytes
    this.#kept.delete(this.#first++)
  }

  read (after: number, until: number): Entry[] | undefined {
    this.trim()
    if (after + 1 < this.#first) return undefined
    const entries: Entry[] = []
    for (let sequence = after + 1; sequence <= Math.min(until, after + PAGE_ENTRIES); sequence++) {
      entries.push({ position: { epoch: this.epoch, sequence }, message: this.#kept.get(sequence)!.message })
    }
    return entries
  }
}

/** The broker of a service that has a history and runs alone. */
export class MemoryLink implements BrokerLink {
  readonly #host: BrokerHost
  readonly #fields: Map<string, KeptMessages>
  readonly #maxBytes: number
  readonly #sweep: NodeJS.Timeout

  constructor (host: BrokerHost, bounds: HistoryBounds) {
    this.#host = host
    this.#maxBytes = bounds.bytes
    this.#fields = new Map(host.fields.map((field) => [field, new KeptMessages(bounds)]))
    this.#sweep = startSweep(new WeakRef(this.#fields), Math.min(Math.max(bounds.seconds * 250, 1000), 60_000))
  }

  publish (message: Message, launch?: Launch): MaybePromise<void> {
    const kept = this.#fields.get(message.field)
    // The service runs alone, so a field that it does not list has no receiver.
    if (kept === undefined) return
    if (this.#host.transientFields?.includes(message.field)) {
      kept.skip()
    } else {
      kept.append(message)
      this.#fitInMemory()
    }
    return this.#host.receive(message, launch)
  }

  /** Drops messages from whichever field uses the most memory, so that a busy field can't evict a quiet one's. */
  #fitInMemory (): void {
    for (;;) {
      let total = 0
      let largest: KeptMessages | undefined
      for (const kept of this.#fields.values()) {
        total += kept.bytes
        if (largest === undefined || kept.bytes > largest.bytes) largest = kept
      }
      if (total <= this.#maxBytes) return
      largest!.dropForMemory()
    }
  }

  catchUp (): void {
    // All that was published has been received.
  }

  head (field: string): Position {
    const { epoch, last } = this.#fields.get(field)!
    return { epoch, sequence: last }
  }

  capacity (field: string): number | undefined {
    return this.#fields.get(field)!.capacity
  }

  continues (field: string, { epoch }: Position): boolean {
    return epoch === this.#fields.get(field)!.epoch
  }

  read (field: string, after: Position, until: Position): Entry[] | undefined {
    return this.#fields.get(field)!.read(after.sequence, until.sequence)
  }

  close (): void {
    clearInterval(this.#sweep)
  }
}

/** Trims the fields that have gone quiet. The reference is weak, or the timer would keep a forgotten service alive. */
function startSweep (fields: WeakRef<Map<string, KeptMessages>>, interval: number): NodeJS.Timeout {
  const timer = setInterval(() => {
    const all = fields.deref()
    if (all === undefined) clearInterval(timer)
    else for (const kept of all.values()) kept.trim()
  }, interval)
  return timer.unref()
}
