import type { Entry, Message, Position } from '../../history/broker.js'
import { writeCursor } from '../../history/cursor.js'
import { copyData } from '../../support/data.js'
import type { MessageReader } from '../filter/message-reader.js'
import type { SubscriptionEvent } from '../registry/event.js'
import type { SubscriptionRegistry } from '../registry/registry.js'
import type { Subscriber } from '../registry/subscriber.js'
import { SkipIndex } from './skip-index.js'

/** An event in the history that matches a subscriber. */
export interface KeptEvent {
  readonly position: Position
  readonly object: unknown
  /** The same object for all who read the entry at about the same time. */
  readonly message: Message
}

/** What a page of the history holds for one subscriber. */
export interface KeptPage {
  readonly events: KeptEvent[]
  /** Where the replay goes on, or why it can't: `complete` was called, or an entry can't be read. */
  readonly next: Position | 'complete' | 'unreadable'
}

/** Finds a subscriber's events among the history's entries. */
export class KeptEvents {
  readonly #registry: SubscriptionRegistry
  readonly #reader: MessageReader
  readonly #index = new SkipIndex()

  constructor (registry: SubscriptionRegistry, reader: MessageReader) {
    this.#registry = registry
    this.#reader = reader
  }

  /** `head` is where the subscriber's replay ends. */
  select (subscriber: Subscriber, entries: readonly Entry[], head: Position): KeptPage {
    const { topic } = subscriber
    const events: KeptEvent[] = []
    const skipped = this.#index.skip(subscriber, entries[0].position.sequence - 1, head)
    for (const { position, message } of entries) {
      if (position.sequence <= skipped) continue
      const reading = this.#reader.readKept(topic.field, message)
      if (reading === undefined) return { events, next: 'unreadable' }
      this.#index.add(topic.field.name, position, reading.matcher)
      if (!topic.matches(reading.matcher, subscriber)) continue
      if (message.kind === 'complete') return { events, next: 'complete' }
      events.push({ position, object: reading.object, message })
    }
    return { events, next: entries.at(-1)!.position }
  }

  /** Moves on from `at`, past the entries that are known to be for others. */
  skip (subscriber: Subscriber, at: Position, head: Position): Position {
    return { epoch: head.epoch, sequence: this.#index.skip(subscriber, at.sequence, head) }
  }

  /** The event gets a copy of the kept object, so that no resolver changes the past. */
  toEvent ({ position, object, message }: KeptEvent): SubscriptionEvent {
    const isDefault = message.subscriptionObject === undefined
    return this.#registry.createEvent(isDefault ? object : copyData(object), writeCursor(position))
  }
}
