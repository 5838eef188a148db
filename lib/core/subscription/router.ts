// The first part of an event's path: from the application's call, through the broker if there is one, to the
// subscribers in this process that it matches.
import type { GraphQLSchema } from 'graphql'
import type { BrokerLink, Message } from '../history/broker.js'
import { describe, didYouMean } from '../support/describe.js'
import { detached } from '../support/detached.js'
import { UsageError } from '../support/errors.js'
import type { CompleteOptions, CountOptions, DeliverOptions, Filter, Invalidation } from '../support/event-types.js'
import { ignore } from '../support/promise.js'
import type { Launch, MaybePromise } from '../support/types.js'
import type { Dispatcher } from './delivery/dispatcher.js'
import { asksOfField, checkFilter, matchesEveryone } from './filter/check-filter.js'
import { EVERYONE, type Matcher, toMatcher } from './filter/matcher.js'
import type { MessageReader } from './filter/message-reader.js'
import { serializeIds } from './filter/serialize-ids.js'
import type { Lifecycle } from './lifecycle/lifecycle.js'
import { type Change, readInvalidations } from './live/invalidation.js'
import type { LiveQueries } from './live/live-queries.js'
import { SubscriptionEvent } from './registry/event.js'
import { LIVE_FIELD, type SubscriptionOptions } from './registry/options.js'
import type { Registry } from './registry/registry.js'
import type { Subscriber } from './registry/subscriber.js'
import type { Topic } from './registry/topic.js'

const NO_AUDIENCES = 'A filter names an audience, and matches nobody because the option "audiences" is not set'
const NOTHING_LIVE = 'invalidate() has no effect, since the service has neither "liveQueries" nor a "broker"'
const UNGUARDED = 'This field has a source and no "authorize". Only "authorize" is a sure guard of what deliver() '
  + 'sends, and a filter inside the source does not apply to it'

const RETRY_MS = 1000

interface RouterParts {
  readonly schema: GraphQLSchema
  readonly options: SubscriptionOptions
  readonly registry: Registry
  /** Absent where there is neither a broker nor a history, so that an event has nowhere to go but here. */
  readonly link: BrokerLink | undefined
  readonly reader: MessageReader
  readonly dispatcher: Dispatcher
  readonly lifecycle: Lifecycle
  readonly liveQueries: LiveQueries | undefined
}

/** A field that a call is about, with the call's filter as a broker carries it and as it is compared. */
interface Target {
  readonly topic: Topic
  readonly filter: Filter | number | undefined
  readonly matcher: Matcher
}

export class Router {
  readonly #parts: RouterParts
  /** The history in memory hands a published message straight back. Its filter need not be compiled again then. */
  #publishing: { message: Message, matcher: Matcher, object: unknown } | undefined
  #isRetryPlanned = false
  #closed = false

  constructor (parts: RouterParts) {
    this.#parts = parts
  }

  deliver (call: DeliverOptions): MaybePromise<void> {
    const { field, subscriptionObject, launch } = call
    const [target] = this.#targetsOf('deliver()', call)
    const { topic, matcher } = target
    if (topic === this.#parts.registry.liveTopic) {
      throw new UsageError('FST_GQL_UNKNOWN_FIELD', 'deliver() can\'t reach live queries. Call invalidate() for those.')
    }
    const object = subscriptionObject ?? this.#parts.options.subscription
    if (object === undefined) {
      const reason = 'since the service has no default "subscription" object'
      const message = `deliver() expects a "subscriptionObject" for "${field}", ${reason}.`
      throw new UsageError('FST_GQL_NO_SUBSCRIPTION_OBJECT', message)
    }
    if (topic.hooks.resolve === undefined && !(field in Object(object))) {
      const advice = `Wrap the value, as in { ${field}: value }`
      topic.warnOnce(`The subscription object has no "${field}", so subscribers get null. ${advice}`)
    }
    if (this.#staysHere(call, topic)) return this.#deliverHere(topic, matcher, object, launch)
    return this.#publish('deliver', target, subscriptionObject && { subscriptionObject }, launch)
  }

  complete (call: CompleteOptions): MaybePromise<void> {
    const targets = this.#targetsOf('complete()', call)
    if (call.field === undefined && matchesEveryone(call.filter)) {
      const problem = 'complete() expects a "field" or a "filter" that names somebody, got neither.'
      throw new UsageError('FST_GQL_INVALID_FILTER', `${problem} To end every subscription, call close().`)
    }
    return Promise.all(targets.map((target) => {
      if (this.#staysHere(call, target.topic)) return this.#completeHere(target.topic, target.matcher)
      // At once, for the subscriptions that are starting here: the broker may take its time to bring the call back.
      this.#parts.lifecycle.revocations.addCompletion(target.topic, target.matcher)
      return this.#publish('complete', target, { sentAt: Date.now() })
    })).then(ignore)
  }

  invalidate (given: Invalidation | readonly Invalidation[]): MaybePromise<void> {
    const { schema, options, registry: { liveTopic }, liveQueries } = this.#parts
    const changes = readInvalidations(schema, given)
    if (changes.length === 0) return
    if (options.broker !== undefined) return this.#publishChanges(changes)
    if (liveQueries === undefined) return liveTopic.warnOnce(NOTHING_LIVE)
    this.#invalidateHere(changes)
  }

  count (call: CountOptions): number {
    return this.#targetsOf('count()', call).reduce((sum, { topic, matcher }) => {
      return sum + (matcher === EVERYONE ? topic.subscribers.size : this.#find(topic, matcher).length)
    }, 0)
  }

  close (): void {
    this.#closed = true
  }

  /** A message from the broker, which this process or another one published. */
  receive (message: Message, launch?: Launch): MaybePromise<void> {
    const { registry, reader, lifecycle } = this.#parts
    const topic = registry.topics.get(message.field)
    if (topic === undefined) return
    if (topic === registry.liveTopic && message.kind === 'deliver') {
      const { changes } = Object(message.subscriptionObject) as { changes?: Change[] }
      return Array.isArray(changes) ? this.#invalidateHere(changes) : lifecycle.reportGap(topic)
    }
    const reading = this.#publishing?.message === message ? this.#publishing : reader.read(topic.field, message)
    if (reading === undefined) return lifecycle.reportGap(topic)
    const delivered = message.kind === 'complete'
      ? this.#completeHere(topic, reading.matcher, message.sentAt ?? 0)
      : this.#deliverHere(topic, reading.matcher, reading.object, launch)
    topic.progress?.fieldMoved()
    return delivered
  }

  #staysHere ({ filter, local }: CompleteOptions, topic: Topic): boolean {
    const { link, options, registry } = this.#parts
    // The history in memory keeps nothing for live queries.
    const carrier = topic === registry.liveTopic ? options.broker : link
    return carrier === undefined || local === true || typeof filter === 'number'
  }

  #publish (kind: Message['kind'], target: Target, rest?: Partial<Message>, launch?: Launch): MaybePromise<void> {
    const { topic, filter, matcher } = target
    const message = { kind, field: topic.field.name, ...filter !== undefined && { filter: filter as Filter }, ...rest }
    this.#publishing = { message, matcher, object: message.subscriptionObject ?? this.#parts.options.subscription }
    try {
      return this.#parts.link!.publish(message, launch)
    } finally {
      this.#publishing = undefined
    }
  }

  /**
   * An application can't undo the commit that it invalidates for. So where the broker can't be reached, the call
   * rejects, and a message without `changes` is sent as soon as that works. Every live query then runs again.
   */
  async #publishChanges (changes?: readonly Change[]): Promise<void> {
    try {
      await this.#parts.link!.publish({ kind: 'deliver', field: LIVE_FIELD, subscriptionObject: { changes } })
    } catch (error) {
      const retry = (): void => {
        this.#isRetryPlanned = false
        if (!this.#closed) this.#publishChanges().catch(ignore)
      }
      const isOutage = (error as Partial<UsageError>).code === 'FST_GQL_BROKER_UNAVAILABLE'
      if (isOutage && !this.#isRetryPlanned) detached(() => setTimeout(retry, RETRY_MS).unref())
      this.#isRetryPlanned ||= isOutage
      throw error
    }
  }

  #deliverHere (topic: Topic, matcher: Matcher, object: unknown, launch: Launch | undefined): MaybePromise<void> {
    topic.figures.events++
    if (topic.subscribers.size === 0) return
    if (topic.hasUnguardedSource) topic.warnOnce(UNGUARDED)
    const { queued } = this.#parts.registry
    const event = new SubscriptionEvent(queued, object, topic.headCursor(), launch)
    event.audiences = matcher.audiences
    if (matcher.audiences !== undefined) topic.unconfirmed.keep(event, matcher, queued.isHalfFull)
    return this.#parts.dispatcher.dispatch(topic, event, this.#find(topic, matcher))
  }

  #invalidateHere (changes: readonly Change[]): void {
    this.#parts.registry.liveTopic.figures.events++
    this.#parts.liveQueries!.invalidate(changes)
  }

  #completeHere (topic: Topic, matcher: Matcher, calledAt?: number): void {
    this.#parts.lifecycle.complete(topic, matcher, this.#find(topic, matcher), calledAt)
  }

  #find (topic: Topic, matcher: Matcher): Subscriber[] {
    // No error, since the filter may be meant for other processes. Without subscribers here, nothing is amiss.
    if (matcher.audiences !== undefined && this.#parts.options.audiences === undefined && topic.subscribers.size > 0) {
      topic.warnOnce(NO_AUDIENCES)
    }
    if (matcher.key === undefined) return topic.find(matcher)
    const subscriber = this.#parts.registry.subscribers.get(matcher.key)
    return subscriber !== undefined && topic.subscribers.has(subscriber) ? [subscriber] : []
  }

  /** Checks a call's `field` and `filter` against the schema. `caller` names the call, for the messages of errors. */
  #targetsOf (caller: string, call: CountOptions): Target[] {
    const { schema } = this.#parts
    const given = call.filter
    if ('filter' in call) checkFilter(caller, given)
    const topics = 'field' in call ? [this.#topicNamed(caller, call.field)] : this.#topicsWithArguments(caller, given)
    if (call.field === LIVE_FIELD && asksOfField(given)) {
      const message = `${caller} expects a filter on "${LIVE_FIELD}" to be a key, or to have only an audience.`
      throw new UsageError('FST_GQL_INVALID_FILTER', message)
    }
    return topics.map((topic) => {
      const filter = typeof given === 'object' ? serializeIds(given, schema, topic.field) : given
      return { topic, filter, matcher: toMatcher(caller, filter, schema, topic.field) }
    })
  }

  #topicNamed (caller: string, field: string | undefined): Topic {
    const { schema, registry: { topics, liveTopic } } = this.#parts
    const topic = field === LIVE_FIELD ? liveTopic : topics.get(field!)
    if (topic !== undefined) return topic
    const type = schema.getSubscriptionType()
    const hint = type == null ? ' The schema has no subscription type.' : didYouMean(String(field), topics.keys())
    const message = `${caller} expects a field of ${type?.name ?? 'Subscription'}, got ${describe(field)}.${hint}`
    throw new UsageError('FST_GQL_UNKNOWN_FIELD', message)
  }

  /** A call without a field is about all the fields that have its filter's arguments. */
  #topicsWithArguments (caller: string, filter: Filter | number | undefined): Topic[] {
    const { topics, liveTopic } = this.#parts.registry
    const all = [...topics.values()].filter((topic) => topic !== liveTopic)
    // Also without the option `liveQueries`, since another process may have it.
    if (!asksOfField(filter)) return [...all, liveTopic]
    const argumentsOf = ({ field }: Topic): string[] => field.args.map(({ name }) => name)
    const given = typeof filter === 'object' ? filter.arguments : undefined
    const names = typeof given === 'object' ? Object.keys(given) : []
    const fitting = all.filter((topic) => names.every((name) => argumentsOf(topic).includes(name)))
    if (fitting.length > 0 || names.length === 0) return fitting

    const known = all.flatMap(argumentsOf)
    const stray = names.find((name) => !known.includes(name))
    const problem = `expects arguments that some subscription field has, got ${names.map(describe).join(', ')}.`
    const hint = stray === undefined ? '' : didYouMean(stray, known)
    throw new UsageError('FST_GQL_UNKNOWN_ARGUMENT', `${caller} ${problem}${hint}`)
  }
}
