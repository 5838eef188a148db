import type { BrokerHost, BrokerLink, Entry, Launch, Message, Position } from '../core/index.js'
import { type Client, Connection } from './connection.js'
import { encode } from './format.js'
import { History } from './history.js'
import { Publisher } from './publisher.js'
import { Reader } from './reader.js'
import { Store } from './store.js'

/** One service's use of Redis: a connection for commands, and one on which its reader blocks. */
export class RedisLink implements BrokerLink {
  readonly #commands: Connection
  readonly #blocking: Connection
  readonly #publisher: Publisher
  readonly #reader: Reader
  readonly #history: History

  constructor (client: Client, prefix: string, host: BrokerHost) {
    this.#commands = new Connection(client, 'commands', host.logger)
    this.#blocking = new Connection(client, 'reader', host.logger)
    const store = new Store(this.#commands, prefix, host.history)
    this.#publisher = new Publisher(store)
    this.#history = new History(store)
    this.#reader = new Reader(store, this.#blocking, {
      fields: host.fields,
      logger: host.logger,
      missed: (field) => host.missed(field),
      receive: (message, origin) => { void host.receive(message, this.#publisher.takeLaunch(origin)) }
    })
  }

  async publish (message: Message, launch?: Launch): Promise<void> {
    await this.#publisher.publish(message.field, encode(message), launch)
  }

  async catchUp (field: string, resuming: boolean): Promise<void> {
    // A new subscriber is owed no past. It can start from the last known place, and the reader brings it the rest.
    const optional = !resuming && this.#reader.feed(field).started
    if (optional && (this.#commands.down || this.#blocking.down)) return
    try {
      await this.#reader.catchUp(field)
    } catch (error) {
      if (!optional) throw error
    }
  }

  head (field: string): Position {
    return this.#reader.feed(field).head
  }

  continues (field: string, position: Position): boolean {
    return this.#reader.feed(field).continues(position)
  }

  read (field: string, after: Position, until: Position): Promise<Entry[] | undefined> {
    return this.#history.read(field, after, until)
  }

  async close (): Promise<void> {
    this.#reader.stop()
    this.#blocking.close()
    await this.#publisher.drain()
    this.#commands.close()
  }
}
