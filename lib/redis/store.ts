import { randomBytes } from 'node:crypto'
import type { HistoryBounds, Position } from '../core/index.js'
import { type Client, type Connection, PATIENCE_MS } from './connection.js'
import { type RawEntry, readEntry, type StoredEntry, VERSION } from './format.js'
import { SCRIPT } from './script.js'

/** What Redis holds of one field. The position is that of its last entry. */
export interface FieldState extends Position {
  /** The first half of its entries' IDs. */
  readonly base: number
  /** The epochs that this one carries on, each with its last sequence. */
  readonly ancestors: ReadonlyMap<string, number>
}

export interface Outgoing {
  readonly field: string
  readonly origin: string
  readonly data: string
}

type Argument = string | number
type RawState = [epoch: string, base: Argument, sequence: Argument, ancestors: string]
type Scripted = Client & { graphqlDeliver?: (args: Argument[]) => Promise<[now: Argument, states?: RawState[], extra?: unknown]> }

/** Without history, streams hold just enough to bridge a reader's reconnection. */
const WINDOW: HistoryBounds = { seconds: 30, events: 10_000 }
/** Keeps a bound such as `Infinity` within what Redis takes for an integer. */
const MAX_BOUND = 1e12

export function randomName (): string {
  return randomBytes(9).toString('base64url')
}

/** The keys in Redis, and the operations on them. */
export class Store {
  readonly #commands: Connection
  /** One hash tag for all keys, since Cluster lets one XREAD or script reach only one slot. */
  readonly #tag: string
  readonly #bounds: Argument[]
  readonly #publisher = randomName()
  /** The furthest that this process has seen each field get. Redis is shown it, to find out if it has lost data. */
  readonly #known = new Map<string, Position>()
  #batches = 0
  /** Redis's clock minus ours, never too high. */
  #clockOffset = 0

  constructor (commands: Connection, prefix: string, { events, seconds }: HistoryBounds = WINDOW) {
    this.#commands = commands
    this.#tag = `{${prefix}}`
    this.#bounds = [events, seconds * 1000].map((bound) => Math.min(Math.ceil(bound), MAX_BOUND))
  }

  /** Stores the messages once, however often they must be sent. Call it again only when it has settled. */
  async append (messages: readonly Outgoing[]): Promise<void> {
    const fields = [...new Set(messages.map(({ field }) => field))]
    const args = messages.flatMap(({ field, origin, data }) => [fields.indexOf(field) + 1, origin, data])
    const batch = ++this.#batches
    const deadline = performance.now() + PATIENCE_MS
    // A batch that the network holds up must not land long after its callers were told that it failed. If it is
    // turned down because we had Redis's clock wrong, the reply has put that right.
    let stored = false
    while (!stored) {
      const { states } = await this.#commands.persist((client) => {
        return this.#call(client, 'append', fields, [batch, Math.floor(deadline + this.#clockOffset), VERSION, ...args])
      }, deadline)
      stored = states.length > 0
    }
  }

  async look (fields: readonly string[]): Promise<FieldState[]> {
    return (await this.#commands.persist((client) => this.#call(client, 'look', fields))).states
  }

  /** Looks, trims, and lists the fields that any process has published lately. */
  async sweep (fields: readonly string[]): Promise<{ states: FieldState[], published: string[] }> {
    const { states, extra } = await this.#commands.persist((client) => this.#call(client, 'sweep', fields))
    return { states, published: extra as string[] }
  }

  /** The entries from `first` on, without a hole, as far as they are within the history's bounds and fit a page. */
  async read (field: string, first: number, last: Position): Promise<StoredEntry[]> {
    const { extra } = await this.#commands.persist((client) => this.#call(client, 'read', [field], [last.epoch, first, last.sequence]))
    return (extra as RawEntry[]).map(readEntry)
  }

  /** Waits up to `block` milliseconds for entries after the given IDs. Tries once. */
  async follow (blocking: Connection, after: ReadonlyMap<string, string>, count: number, block: number): Promise<Map<string, StoredEntry[]>> {
    const streams = [...after.keys()].map((field) => this.#stream(field))
    const reply = await blocking.run((client) => {
      return client.xread('COUNT', count, 'BLOCK', block, 'STREAMS', ...streams, ...after.values())
    }, block) as Array<[key: string, entries: RawEntry[]]> | null
    // The keys come back with the client's keyPrefix.
    return new Map(reply?.map(([key, entries]) => [key.slice(key.lastIndexOf(':') + 1), entries.map(readEntry)]))
  }

  get down (): boolean {
    return this.#commands.down
  }

  saw (field: string, position: Position): void {
    const known = this.#known.get(field)
    if (known?.epoch === position.epoch && known.sequence < position.sequence) this.#known.set(field, position)
  }

  async #call (client: Scripted, operation: string, fields: readonly string[], args: Argument[] = []): Promise<{ states: FieldState[], extra: unknown }> {
    if (!client.graphqlDeliver) client.defineCommand('graphqlDeliver', { lua: SCRIPT })
    const keys = [`${this.#tag}:fields`, `${this.#tag}:publisher:${this.#publisher}`]
    const known: Argument[] = []
    for (const field of fields) {
      const position = this.#known.get(field)
      keys.push(`${this.#tag}:state:${field}`, this.#stream(field))
      known.push(field, position?.epoch ?? '', position?.sequence ?? 0)
    }
    const [now, rawStates = [], extra] = await client.graphqlDeliver!([keys.length, ...keys, operation, randomName(), ...this.#bounds, ...known, ...args])
    this.#clockOffset = Number(now) - performance.now()
    const states = rawStates.map(readState)
    states.forEach((state, index) => {
      if (this.#known.get(fields[index])?.epoch === state.epoch) this.saw(fields[index], state)
      else this.#known.set(fields[index], state)
    })
    return { states, extra }
  }

  #stream (field: string): string {
    return `${this.#tag}:events:${field}`
  }
}

function readState ([epoch, base, sequence, ancestors]: RawState): FieldState {
  const ends = [...ancestors.matchAll(/(\S+):(\d+)/g)].map(([, name, last]) => [name, Number(last)] as const)
  return { epoch, base: Number(base), sequence: Number(sequence), ancestors: new Map(ends) }
}
