import { randomBytes } from 'node:crypto'
import type { BrokerHost, HistoryBounds, Position } from '../core/index.js'
import type { Client } from './client-factory.js'
import type { Connection } from './connection.js'
import { type FieldState, type RawState, readState } from './field-state.js'
import { type RawEntry, readEntry, type StoredEntry, VERSION } from './format.js'
import { PAGE_SCRIPT } from './page-script.js'
import { STATE_SCRIPT } from './state-script.js'

export interface EncodedMessage {
  readonly field: string
  readonly origin: string
  readonly data: string
}

/** By field, the ID of the entry after which to read. */
export type ReadPositions = ReadonlyMap<string, string>

export interface PageBounds {
  readonly entries: number
  readonly bytes: number
}

export interface Page {
  /** By field. A field without entries is left out. */
  readonly entries: ReadonlyMap<string, StoredEntry[]>
  /** A bound ended the page, so any field may have more. */
  readonly truncated: boolean
}

type Argument = string | number
type StateReply = [now: Argument, server: string, states: RawState[], published: string[]]

interface FieldStates {
  readonly states: FieldState[]
  /** Only from a sweep: the fields that any process has published lately. */
  readonly published: string[]
}

/** Without history, streams hold just enough to bridge a reader's reconnection. */
const BOUNDS_WITHOUT_HISTORY = { seconds: 30, events: 10_000 }
/** Keeps a bound such as `Infinity` within what Redis takes for an integer. */
const MAX_BOUND = 1e12

/**
 * ElastiCache Serverless takes at most 3,999 arguments in a request. The state script needs eight for each field and
 * one for each message, so this many fields leave room for a batch of 2,000 messages.
 */
export const MAX_FIELDS_PER_CALL = 200

const INFO_REFUSED = 'Redis refuses INFO in scripts, so the broker cannot see that the server has changed. '
  + 'Events that a failover or a restart loses may then go unreported. Allow INFO for this user if you can'

function toArguments ({ events, seconds }: Pick<HistoryBounds, 'events' | 'seconds'>): Argument[] {
  return [events, seconds * 1000].map((bound) => Math.min(Math.ceil(bound), MAX_BOUND))
}

export function randomName (): string {
  return randomBytes(9).toString('base64url')
}

/** The keys in Redis, and the operations on them. */
export class Store {
  readonly #commands: Connection
  /** One hash tag for all keys, since Cluster lets one XREAD or script reach only one slot. */
  readonly #tag: string
  readonly #host: BrokerHost
  readonly #publisherName = randomName()
  /** The furthest position that this process has seen in each field. The state script detects losses by it. */
  readonly #furthest = new Map<string, Position>()
  #batches = 0
  #warnedOfInfo = false
  /** Redis's clock minus `performance.now()`, to within a round trip. */
  #clockOffset = 0

  constructor (commands: Connection, prefix: string, host: BrokerHost) {
    this.#commands = commands
    this.#tag = `{${prefix}}`
    this.#host = host
  }

  get down (): boolean {
    return this.#commands.down
  }

  /** The time by Redis's clock, which is that of an entry's `time`. */
  now (): number {
    return performance.now() + this.#clockOffset
  }

  /** Stores the messages once, however often they must be sent. Call it again only when it has settled. */
  async append (messages: readonly EncodedMessage[], deadline: number): Promise<void> {
    const fields = [...new Set(messages.map(({ field }) => field))]
    const headers = messages.map(({ field, origin }) => `${fields.indexOf(field) + 1}:${origin}`).join(' ')
    const args = [headers, ...messages.map(({ data }) => data)]
    const batch = ++this.#batches
    // A batch that the network holds up must not be stored after its callers were told that it failed, so Redis gets
    // the deadline too. If Redis refuses the batch because our clock offset was wrong, its reply corrects the offset.
    const send = (client: Client): Promise<FieldStates> => {
      return this.#call(client, 'append', fields, [batch, Math.floor(deadline + this.#clockOffset), VERSION, ...args])
    }
    // The script returns no states for a batch that it found past its deadline.
    let stored = false
    while (!stored) stored = (await this.#commands.runWithRetries(send, deadline)).states.length > 0
  }

  async state (field: string): Promise<FieldState> {
    return (await this.#commands.runWithRetries((client) => this.#call(client, 'states', [field]))).states[0]
  }

  /** Reads the fields' states, and trims their streams. */
  sweep (fields: readonly string[]): Promise<FieldStates> {
    return this.#commands.runWithRetries((client) => this.#call(client, 'sweep', fields))
  }

  /** Reads one field's entries for a replay, on the connection for commands. */
  async readHistory (field: string, after: string, bounds: PageBounds): Promise<StoredEntry[]> {
    const positions = new Map([[field, after]])
    const page = await this.#commands.runWithRetries((client) => this.#readPage(client, positions, bounds))
    return page.entries.get(field) ?? []
  }

  /** Reads the entries that are already stored. Tries once. */
  readBacklog (connection: Connection, after: ReadPositions, bounds: PageBounds): Promise<Page> {
    return connection.run((client) => this.#readPage(client, after, bounds))
  }

  /** Waits up to `blockMs` for entries, and reads at most `count` of each field, whatever their size. Tries once. */
  async readLive (connection: Connection, after: ReadPositions, count: number, blockMs: number): Promise<Page> {
    const streams = [...after.keys()].map((field) => this.#streamKey(field))
    const reply = await connection.run((client) => {
      return client.xread('COUNT', count, 'BLOCK', blockMs, 'STREAMS', ...streams, ...after.values())
    }, blockMs) as Array<[key: string, entries: RawEntry[]]> | null
    // The keys come back with the client's keyPrefix, so a key's field is read from its end.
    const entries = new Map(reply?.map(([key, raw]) => [key.slice(key.lastIndexOf(':') + 1), raw.map(readEntry)]))
    return { entries, truncated: [...entries.values()].some(({ length }) => length === count) }
  }

  /** Records that this process has seen a field reach `position`. */
  noteSeen (field: string, position: Position): void {
    const known = this.#furthest.get(field)
    if (known?.epoch === position.epoch && known.sequence < position.sequence) this.#furthest.set(field, position)
  }

  async #readPage (client: Client, after: ReadPositions, bounds: PageBounds): Promise<Page> {
    const fields = [...after.keys()]
    const keys = fields.map((field) => this.#streamKey(field))
    const args = [bounds.entries, bounds.bytes, ...after.values()]
    const [truncated, pages] = await runScript<[Argument, RawEntry[][]]>(client, 'graphqlDeliverPage', keys, args)
    const entries = pages.map((page, index) => [fields[index], page.map(readEntry)] as const)
    return { entries: new Map(entries.filter(([, page]) => page.length > 0)), truncated: Number(truncated) === 1 }
  }

  async #call (client: Client, name: string, fields: readonly string[], own: Argument[] = []): Promise<FieldStates> {
    const tag = this.#tag
    const keys = [`${tag}:fields`, `${tag}:publisher:${this.#publisherName}`, `${tag}:scratch`]
    const args: Argument[] = [name, randomName()]
    for (const field of fields) {
      const known = this.#furthest.get(field)
      keys.push(`${tag}:state:${field}`, this.#streamKey(field), `${tag}:checkpoints:${field}`)
      const transient = this.#host.transientFields?.includes(field)
      const bounds = (transient ? undefined : this.#host.history) ?? BOUNDS_WITHOUT_HISTORY
      args.push(transient ? '' : field, known?.epoch ?? '', known?.sequence ?? 0, ...toArguments(bounds))
    }
    const sentAt = performance.now()
    const reply = await runScript<StateReply>(client, 'graphqlDeliverState', keys, args.concat(own))
    const [now, server, rawStates, published] = reply
    if (server === '' && !this.#warnedOfInfo) {
      this.#warnedOfInfo = true
      this.#host.logger.warn({}, INFO_REFUSED)
    }
    // Redis read its clock between the call and the reply, which gives a range for the offset. The offset changes only
    // if it is outside that range, so a reply that was handled late does not make it less exact.
    const [lowest, highest] = [Number(now) - performance.now(), Number(now) + 1 - sentAt]
    if (this.#clockOffset < lowest || this.#clockOffset > highest) this.#clockOffset = lowest

    const states = rawStates.map(readState)
    states.forEach((state, index) => {
      if (this.#furthest.get(fields[index])?.epoch === state.epoch) this.noteSeen(fields[index], state)
      else this.#furthest.set(fields[index], state)
    })
    return { states, published }
  }

  #streamKey (field: string): string {
    return `${this.#tag}:events:${field}`
  }
}

const SCRIPTS = { graphqlDeliverState: STATE_SCRIPT, graphqlDeliverPage: PAGE_SCRIPT }
type ScriptName = keyof typeof SCRIPTS

function runScript<Reply> (client: Client, name: ScriptName, keys: string[], args: Argument[]): Promise<Reply> {
  if (!(name in client)) client.defineCommand(name, { lua: SCRIPTS[name] })
  const scripted = client as Client & Record<ScriptName, (args: Argument[]) => Promise<Reply>>
  return scripted[name]([keys.length, ...keys, ...args])
}
