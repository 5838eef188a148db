import type { Entry, Position } from '../../history/broker.js'
import { writeCursor } from '../../history/cursor.js'
import { copyData } from '../../support/data.js'
import type { MessageReader } from '../filter/message-reader.js'
import type { SubscriptionEvent } from '../registry/event.js'
import type { SubscriptionRegistry } from '../registry/registry.js'
import type { Subscriber } from '../registry/subscriber.js'

/** An event in the history that matches a subscriber. */
export interface KeptEvent {
  readonly position: Position
  readonly object: unknown
  readonly isDefault: boolean
}

/** What a page of the history holds for one subscriber. */
export interface KeptPage {
  readonly events: KeptEvent[]
  /** Set where the replay can't go on: `complete` was called, or an entry can't be read. */
  readonly stop?: 'complete' | 'unreadable'
}

export function selectKept (reader: MessageReader, subscriber: Subscriber, entries: readonly Entry[]): KeptPage {
  const { topic } = subscriber
  const events: KeptEvent[] = []
  for (const { position, message } of entries) {
    const reading = reader.readKept(topic.field, message)
    if (reading === undefined) return { events, stop: 'unreadable' }
    if (!topic.matches(reading.matcher, subscriber)) continue
    if (message.kind === 'complete') return { events, stop: 'complete' }
    events.push({ position, object: reading.object, isDefault: message.subscriptionObject === undefined })
  }
  return { events }
}

/** The event gets a copy of the kept object, so that no resolver changes the past. */
export function toEvent (registry: SubscriptionRegistry, kept: KeptEvent): SubscriptionEvent {
  const { position, object, isDefault } = kept
  return registry.createEvent(isDefault ? object : copyData(object), writeCursor(position))
}
