import type { Environment } from '../../execution/execution.js'
import type { Operation } from '../../execution/operation.js'
import type { History } from '../../history/history.js'
import type { BoundSchema } from '../../schema/bind.js'
import type { Launch, Logger, RequestState } from '../../support/types.js'
import { QueuedBytes, SubscriptionEvent } from './event.js'
import { Groups } from './groups.js'
import type { SubscriptionOptions } from './options.js'
import type { Sink } from './sink.js'
import { Subscriber, type SubscriberHost } from './subscriber.js'
import { Topic } from './topic.js'

let lastKey = 0

/** Who subscribes to what, in one service. */
export class SubscriptionRegistry {
  /** By the name of the field. */
  readonly topics = new Map<string, Topic>()
  /** By key. A subscriber is here from its request on, and in its topic only while events are to reach it. */
  readonly subscribers = new Map<number, Subscriber>()
  readonly queued = new QueuedBytes()
  readonly #groups: Groups

  constructor (
    bound: BoundSchema,
    environment: Environment,
    options: SubscriptionOptions,
    history: History | undefined,
    log: Logger
  ) {
    this.#groups = new Groups(environment)
    for (const field of Object.values(bound.schema.getSubscriptionType()?.getFields() ?? {})) {
      this.topics.set(field.name, new Topic(field, bound.hooksOf(field), options.audiences !== undefined, history, log))
    }
  }

  /** Throws where the root field's arguments can't be coerced, or the documents of the subscribers take too much. */
  add (host: SubscriberHost, operation: Operation, state: RequestState, sink: Sink): Subscriber {
    const group = this.#groups.join(operation)
    const subscriber = new Subscriber(host, ++lastKey, group, this.topics.get(group.field.name)!, state, sink)
    this.subscribers.set(subscriber.key, subscriber)
    return subscriber
  }

  delete (subscriber: Subscriber): void {
    subscriber.topic.delete(subscriber)
    subscriber.topic.progress?.subscribers.delete(subscriber)
    this.subscribers.delete(subscriber.key)
    this.#groups.leave(subscriber.group)
  }

  /** An event whose memory counts towards this service's bound on what is queued. */
  createEvent (object: unknown, cursor: string | undefined, launch: Launch = 'sync'): SubscriptionEvent {
    return new SubscriptionEvent(this.queued, object, launch, cursor)
  }
}
