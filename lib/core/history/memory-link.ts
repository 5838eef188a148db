import { randomBytes } from 'node:crypto'
import { copyData } from '../support/data.js'
import type { Launch, MaybePromise } from '../support/types.js'
import type { BrokerHost, BrokerLink, Entry, HistoryBounds, Message, Position } from './broker.js'

const PAGE = 256

/** One field's recent messages, by sequence. */
class FieldHistory {
  readonly epoch = randomBytes(9).toString('base64url')
  last = 0
  #first = 1
  readonly #kept = new Map<number, { message: Message, until: number }>()
  readonly #bounds: HistoryBounds

  constructor (bounds: HistoryBounds) {
    this.#bounds = bounds
  }

  append (message: Message): void {
    this.#kept.set(this.last + 1, { message: copyData(message), until: Date.now() + this.#bounds.seconds * 1000 })
    this.last++
    this.trim()
  }

  trim (): void {
    const now = Date.now()
    while (this.#kept.size > this.#bounds.events || (this.#kept.size > 0 && this.#kept.get(this.#first)!.until < now)) {
      this.#kept.delete(this.#first++)
    }
  }

  read (after: number, until: number): Entry[] | undefined {
    this.trim()
    if (after + 1 < this.#first) return undefined
    return Array.from({ length: Math.min(until - after, PAGE) }, (_, index) => {
      const sequence = after + 1 + index
      return { position: { epoch: this.epoch, sequence }, message: this.#kept.get(sequence)!.message }
    })
  }
}

/** The broker of a service that has a history and runs alone. */
export class MemoryLink implements BrokerLink {
  readonly #host: BrokerHost
  readonly #fields: Map<string, FieldHistory>
  #sweep: NodeJS.Timeout | undefined

  constructor (host: BrokerHost, bounds: HistoryBounds) {
    this.#host = host
    this.#fields = new Map(host.fields.map((field) => [field, new FieldHistory(bounds)]))
    // A field that has gone quiet lets go of its past too. The timer must not keep a forgotten service alive.
    const fields = new WeakRef(this.#fields)
    this.#sweep = sweeping(fields, Math.min(Math.max(bounds.seconds * 250, 1000), 60_000))
  }

  publish (message: Message, launch?: Launch): MaybePromise<void> {
    this.#fields.get(message.field)!.append(message)
    return this.#host.receive(message, launch)
  }

  catchUp (): void {
    // All that was published has been received.
  }

  head (field: string): Position {
    const { epoch, last } = this.#fields.get(field)!
    return { epoch, sequence: last }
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

function sweeping (fields: WeakRef<Map<string, FieldHistory>>, interval: number): NodeJS.Timeout {
  const timer = setInterval(() => {
    const histories = fields.deref()
    if (histories === undefined) clearInterval(timer)
    else for (const history of histories.values()) history.trim()
  }, interval)
  return timer.unref()
}
