import type { Environment } from '../../execution/execution.js'
import type { Operation } from '../../execution/operation.js'
import type { BoundSchema } from '../../schema/bind.js'
import type { RequestState } from '../../support/types.js'
import { QueuedBytes } from './event.js'
import { Groups } from './groups.js'
import type { Sink } from './sink.js'
import { Subscriber } from './subscriber.js'
import { Topic, type TopicSettings } from './topic.js'

let lastKey = 0

/** Who subscribes to what, in one service. */
export class Registry {
  /** By the name of the field. */
  readonly topics = new Map<string, Topic>()
  /** By key. A subscriber is here from its request on, and in its topic only while events are to reach it. */
  readonly subscribers = new Map<number, Subscriber>()
  readonly queued = new QueuedBytes()
  readonly #groups: Groups

  constructor (bound: BoundSchema, environment: Environment, settings: TopicSettings) {
    this.#groups = new Groups(environment)
    for (const field of Object.values(bound.schema.getSubscriptionType()?.getFields() ?? {})) {
      this.topics.set(field.name, new Topic(field, bound.hooksOf(field), settings))
    }
  }

  /** Throws where the root field's arguments can't be coerced, or the documents of the subscribers take too much. */
  add (operation: Operation, state: RequestState, sink: Sink, onCancel: (subscriber: Subscriber) => void): Subscriber {
    const group = this.#groups.join(operation)
    const subscriber = new Subscriber(++lastKey, group, this.topics.get(group.field.name)!, state, sink, onCancel)
    this.subscribers.set(subscriber.key, subscriber)
    return subscriber
  }

  delete (subscriber: Subscriber): void {
    subscriber.topic.delete(subscriber)
    subscriber.topic.progress?.subscribers.delete(subscriber)
    this.subscribers.delete(subscriber.key)
    this.#groups.leave(subscriber.group)
  }
}
