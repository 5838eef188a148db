import type { BrokerHost, BrokerLink, Entry, Launch, MaybePromise, Message, Position } from '../core/index.js'
import { type Client, ClientFactory } from './client-factory.js'
import { Connection } from './connection.js'
import { Feed, type FeedListener } from './feed.js'
import { encode } from './format.js'
import { HistoryReader } from './history-reader.js'
import { Publisher } from './publisher.js'
import { Reader } from './reader.js'
import { Store } from './store.js'

/**
 * One service's use of Redis, with a connection for commands and one on which its reader blocks.
 *
 * A message goes out through `Publisher`, which batches it, and `Store`, which runs the state script. It comes back to
 * every process, its own included, through `Reader` and the field's `Feed`. `HistoryReader` serves clients that resume.
 */
export class RedisLink implements BrokerLink {
  readonly #commands: Connection
  readonly #blocking: Connection
  readonly #feeds: ReadonlyMap<string, Feed>
  readonly #publisher: Publisher
  readonly #reader: Reader
  readonly #history: HistoryReader | undefined

  constructor (client: Client, prefix: string, host: BrokerHost) {
    const { fields, transientFields, history, logger } = host
    const listener: FeedListener = {
      logger,
      receive: (message, entry) => {
        if (!transientFields?.includes(message.field)) this.#history?.remember(message.field, entry)
        void host.receive(message, this.#publisher.takeLaunch(entry.origin))
      },
      missed: (field) => host.missed(field),
      diverged: (field) => this.#history?.forget(field)
    }
    const clients = new ClientFactory(client)
    this.#commands = new Connection(clients, 'commands', logger)
    this.#blocking = new Connection(clients, 'reader', logger)
    this.#feeds = new Map(fields.map((field) => [field, new Feed(field, listener)]))
    const store = new Store(this.#commands, prefix, host)
    this.#publisher = new Publisher(store)
    this.#history = history && new HistoryReader(store, history, [...this.#feeds.values()])
    this.#reader = new Reader(store, this.#blocking, this.#feeds, logger)
  }

  async publish (message: Message, launch?: Launch): Promise<void> {
    await this.#publisher.publish(message.field, encode(message), launch)
    if (this.#feeds.has(message.field)) this.#reader.noteActivity()
  }

  async catchUp (field: string, resuming: boolean): Promise<void> {
    const feed = this.#feeds.get(field)!
    // A subscriber that is not resuming can start without Redis, from the last position that this process has read.
    // The reader brings it the rest once Redis is back.
    const optional = !resuming && feed.started
    if (optional && (this.#commands.down || this.#blocking.down)) return
    try {
      await this.#reader.catchUp(feed)
    } catch (error) {
      if (!optional) throw error
    }
  }

  head (field: string): Position {
    return this.#feeds.get(field)!.head
  }

  continues (field: string, position: Position): boolean {
    return this.#feeds.get(field)!.continues(position)
  }

  read (field: string, after: Position, until: Position): MaybePromise<Entry[] | undefined> {
    return this.#history?.read(this.#feeds.get(field)!, after, until)
  }

  async close (): Promise<void> {
    this.#reader.stop()
    this.#history?.close()
    this.#blocking.close()
    await this.#publisher.drain()
    this.#commands.close()
  }
}
