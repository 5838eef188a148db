import type { Environment } from '../../execution/execution.js'
import type { Operation } from '../../execution/operation.js'
import type { BoundSchema } from '../../schema/bind.js'
import type { RequestState } from '../../support/types.js'
import { QueuedBytes } from './event.js'
import { Groups } from './groups.js'
import { LIVE_FIELD } from './options.js'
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
  readonly groups: Groups
  /** Among `topics` only with the option `liveQueries`. Without it, calls for it still go to other processes. */
  readonly liveTopic: Topic

  constructor (bound: BoundSchema, environment: Environment, settings: TopicSettings, live?: { share: boolean }) {
    this.groups = new Groups(environment)
    for (const field of Object.values(bound.schema.getSubscriptionType()?.getFields() ?? {})) {
      this.topics.set(field.name, new Topic(field, bound.hooksOf(field), settings))
    }
    const liveSettings = { ...settings, history: undefined, isShared: settings.isShared && live?.share === true }
    this.liveTopic = new Topic({ name: LIVE_FIELD, args: [] }, {}, liveSettings)
    if (live !== undefined) this.topics.set(LIVE_FIELD, this.liveTopic)
  }

  /** Throws where the root field's arguments can't be coerced, or the documents of the subscribers take too much. */
  add (operation: Operation, state: RequestState, sink: Sink, onCancel: (subscriber: Subscriber) => void): Subscriber {
    const group = this.groups.join(operation)
    const topic = operation.isLive ? this.liveTopic : this.topics.get(group.field.name)!
    const subscriber = new Subscriber(++lastKey, group, topic, state, sink, onCancel)
    this.subscribers.set(subscriber.key, subscriber)
    return subscriber
  }

  delete (subscriber: Subscriber): void {
    subscriber.topic.delete(subscriber)
    subscriber.topic.progress?.subscribers.delete(subscriber)
    this.subscribers.delete(subscriber.key)
    this.groups.leave(subscriber.group)
  }
}
