import type { Message } from '../../history/broker.js'
import type { Launch, MaybePromise } from '../../support/types.js'
import type { Dispatcher } from '../delivery/dispatcher.js'
import type { Matcher } from '../filter/matcher.js'
import type { MessageReader } from '../filter/message-reader.js'
import type { SubscriptionRegistry } from '../registry/registry.js'
import type { Subscriber } from '../registry/subscriber.js'
import type { Topic } from '../registry/topic.js'
import type { Replayer } from '../replay/replayer.js'
import type { Revocations } from '../rights/revocations.js'

const NO_AUDIENCES = 'A filter names an audience, and matches nobody because the option "audiences" is not set'
const UNGUARDED = 'This field has a source and no "authorize". Only "authorize" is a sure guard of what deliver() '
  + 'sends, and a filter inside the source does not apply to it'

interface RouterParts {
  readonly registry: SubscriptionRegistry
  readonly reader: MessageReader
  readonly dispatcher: Dispatcher
  readonly revocations: Revocations
  readonly replayer: Replayer
  readonly hasAudiences: boolean
}

/** Finds the subscribers in this process that a message is for, whether it comes from a call or from the broker. */
export class Router {
  /** The events delivered so far. */
  events = 0
  readonly #parts: RouterParts

  constructor (parts: RouterParts) {
    this.#parts = parts
  }

  /** A message from the broker. */
  receive (message: Message, launch?: Launch): MaybePromise<void> {
    const topic = this.#parts.registry.topics.get(message.field)
    if (topic === undefined) return
    const reading = this.#parts.reader.read(topic.field, message)
    if (reading === undefined) return this.reportGap(message.field)
    const delivered = message.kind === 'complete'
      ? this.complete(topic, reading.matcher, message.sentAt ?? 0)
      : this.deliver(topic, reading.matcher, reading.object, launch)
    topic.progress?.fieldMoved()
    return delivered
  }

  deliver (topic: Topic, matcher: Matcher, object: unknown, launch: Launch | undefined): MaybePromise<void> {
    this.events++
    if (topic.subscribers.size === 0) return
    if (topic.hasUnguardedSource) topic.logOnce('warn', UNGUARDED)
    const { registry, dispatcher } = this.#parts
    const event = registry.createEvent(object, topic.headCursor(), launch)
    event.audiences = matcher.audiences
    const found = this.find(topic, matcher)
    return dispatcher.dispatch(topic, event, matcher.audiences ? topic.withUnconfirmed(found, matcher) : found)
  }

  /** `calledAt` comes with a call that has been through the broker. */
  complete (topic: Topic, matcher: Matcher, calledAt?: number): void {
    this.#parts.revocations.addCompletion(topic, matcher, calledAt, topic.head())
    const found = this.find(topic, matcher)
    // All of them leave the topic first, since one's `onComplete` may deliver.
    for (const subscriber of found) {
      topic.delete(subscriber)
      subscriber.revoked = true
    }
    this.#parts.dispatcher.latest.get(topic)?.hurry(found)
    for (const subscriber of found) subscriber.complete()
  }

  /** The broker has lost some of a field's messages, up to its present head. */
  reportGap (field: string): void {
    const { registry, revocations, replayer } = this.#parts
    const topic = registry.topics.get(field)
    if (topic === undefined) return
    revocations.addGap(topic)
    replayer.recoverFromGap(topic)
  }

  find (topic: Topic, matcher: Matcher): Subscriber[] {
    // No error, since the filter may be meant for other processes. Without subscribers here, nothing is amiss.
    if (matcher.audiences !== undefined && !this.#parts.hasAudiences && topic.subscribers.size > 0) {
      topic.logOnce('warn', NO_AUDIENCES)
    }
    if (matcher.key === undefined) return topic.find(matcher)
    const subscriber = this.#parts.registry.subscribers.get(matcher.key)
    return subscriber !== undefined && topic.subscribers.has(subscriber) ? [subscriber] : []
  }
}
