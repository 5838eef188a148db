import { append } from '../support/data.js'
import { UsageError } from '../support/errors.js'
import type { CompleteOptions, CountOptions, DeliverOptions, Filter } from '../support/event-types.js'
import { ignore } from '../support/promise.js'
import type { Launch, MaybePromise } from '../support/types.js'
import { describe, didYouMean } from '../support/describe.js'
import type { Message } from '../history/broker.js'
import { catchUp } from './catch-up.js'
import { detached } from './detached.js'
import { checkFilter, EVERYONE, type Matcher, matchesEveryone, toMatcher } from './filter.js'
import type { Group } from './group.js'
import type { Subscriptions } from './subscriptions.js'
import { Fanout } from './share.js'
import type { Event, Slot, Subscriber } from './subscriber.js'
import type { Topic } from './topic.js'

interface Reading {
  readonly matcher: Matcher
  readonly object: unknown
}

/** Takes `deliver` and `complete` to the subscribers that they match, through the broker where there is one. */
export class Dispatcher {
  events = 0
  readonly #hub: Subscriptions
  readonly #readings = new WeakMap<Message, Reading>()
  readonly #warnings = new Set<string>()

  constructor (hub: Subscriptions) {
    this.#hub = hub
  }

  deliver (options: DeliverOptions): MaybePromise<void> {
    const { field, filter, subscriptionObject, launch } = options
    const [[topic, matcher]] = this.#select('deliver()', options)
    const object = subscriptionObject ?? this.#hub.options.subscription
    if (object === undefined) {
      throw new UsageError('FST_GQL_NO_SUBSCRIPTION_OBJECT', `deliver() expects a "subscriptionObject" for "${field}", since the service has no default "subscription" object.`)
    }
    if (topic.hooks.resolve === undefined && !(field in Object(object))) {
      this.#warnOnce(topic, `The subscription object has no "${field}", so subscribers get null. Wrap the value, as in { ${field}: value }`)
    }
    if (this.#staysHere(options)) return this.#deliverHere(topic, matcher, object, launch)
    return this.#hub.link!.publish(messageOf('deliver', field, filter, subscriptionObject), launch)
  }

  complete (options: CompleteOptions): MaybePromise<void> {
    const selected = this.#select('complete()', options)
    if (options.field === undefined && matchesEveryone(options.filter)) {
      throw new UsageError('FST_GQL_INVALID_FILTER', 'complete() expects a "field" or a "filter" that names somebody, got neither. To end every subscription, call close().')
    }
    if (!this.#staysHere(options)) {
      return Promise.all(selected.map(([{ field }]) => this.#hub.link!.publish(messageOf('complete', field.name, options.filter)))).then(ignore)
    }
    for (const [topic, matcher] of selected) this.#completeHere(topic, matcher)
  }

  count (options: CountOptions): number {
    return this.#select('count()', options).reduce((sum, [topic, matcher]) => {
      return sum + (matcher === EVERYONE ? topic.subscribers.size : this.#find(topic, matcher).length)
    }, 0)
  }

  /** A message from the broker, which another release of the application may have sent. */
  receive (message: Message, launch?: Launch): MaybePromise<void> {
    const topic = this.#hub.topics.get(message.field)
    if (topic === undefined) return
    const read = this.#read(topic, message)
    if (read === undefined) return this.missed(message.field)
    if (message.kind === 'complete') return this.#completeHere(topic, read.matcher)
    return this.#deliverHere(topic, read.matcher, read.object, launch)
  }

  /** Reads a kept message once, however many subscribers resume across it. */
  readKept (topic: Topic, message: Message): Reading | undefined {
    const reading = this.#readings.get(message) ?? this.#read(topic, message)
    if (reading !== undefined) this.#readings.set(message, reading)
    return reading
  }

  /** `undefined`, with a line in the log, for a message that this process can't act on. */
  #read (topic: Topic, { kind, filter, subscriptionObject }: Message): Reading | undefined {
    const { bound, options, log } = this.#hub
    try {
      const object = subscriptionObject ?? options.subscription
      if (kind === 'deliver' && object === undefined) throw new Error('It has no subscription object, and this service has no default.')
      if (filter !== undefined) checkFilter('The event', filter)
      return { matcher: toMatcher('The event', filter, bound.schema, topic.field), object }
    } catch (error) {
      log.error({ err: error, field: topic.field.name }, 'An event does not fit this service, so its subscribers are told that they missed one')
      return undefined
    }
  }

  missed (field: string): void {
    const hub = this.#hub
    const subscribers = [...hub.topics.get(field)?.subscribers ?? []]
    if (subscribers.length === 0) return
    const loss = { lostUntil: hub.history && hub.link!.head(field) }
    // A live one starts afresh, once it has had what was due before the loss. Later events wait until then.
    const slots = subscribers.filter(({ backlog }) => backlog === undefined).map((subscriber) => subscriber.reserve())
    for (const subscriber of subscribers) {
      const backlog = subscriber.backlog ??= []
      // Losses with nothing between them are one gap, and cost one `initial`.
      if ('lostUntil' in (backlog.at(-1) ?? {})) backlog.pop()
      backlog.push(loss)
    }
    for (const slot of slots) slot.fill(() => queueMicrotask(() => detached(() => catchUp(hub, slot.subscriber))))
  }

  /** Takes one event to these subscribers, each in its turn. */
  dispatch (subscribers: readonly Subscriber[], event: Event): MaybePromise<void> {
    const hub = this.#hub
    // Every place is reserved before any code of the application's runs, since that code may deliver too.
    const groups = new Map<Group, Slot[]>()
    const behind: Subscriber[] = []
    for (const subscriber of subscribers) {
      if (subscriber.ended) continue
      if (subscriber.waiting >= hub.environment.limits.pendingEvents) behind.push(subscriber)
      else if (subscriber.backlog !== undefined) subscriber.backlog.push(event)
      else append(groups, subscriber.group, subscriber.reserve())
    }
    // Out of the index first, so that none of them gets a later event after this gap.
    for (const subscriber of behind) subscriber.topic.delete(subscriber)
    for (const subscriber of behind) hub.stop(subscriber, { reason: 'overflow' })
    if (groups.size === 0) return

    return detached(() => {
      const fanout = new Fanout(hub.runner, event)
      for (const slots of groups.values()) {
        if (hub.options.share === false) for (const slot of slots) fanout.alone(slot)
        else fanout.share(slots)
      }
      return fanout.done()
    })
  }

  /** Ends a subscription after what is due to it. */
  finish (subscriber: Subscriber): void {
    subscriber.topic.delete(subscriber)
    subscriber.afterDue(() => { this.#hub.stop(subscriber, { reason: 'complete' }) })
  }

  #deliverHere (topic: Topic, matcher: Matcher, object: unknown, launch: Launch = 'sync'): MaybePromise<void> {
    this.events++
    if (topic.subscribers.size === 0) return
    const event = { object, launch, cursor: this.#hub.headCursor(topic) }
    return this.dispatch(this.#find(topic, matcher), event)
  }

  #completeHere (topic: Topic, matcher: Matcher): void {
    const found = this.#find(topic, matcher)
    // All of them first: one's onComplete may deliver.
    for (const subscriber of found) topic.delete(subscriber)
    for (const subscriber of found) this.finish(subscriber)
  }

  #find (topic: Topic, matcher: Matcher): Subscriber[] {
    // No error, since the filter may be meant for other processes. Without subscribers here, nothing is amiss.
    if (matcher.audiences !== undefined && this.#hub.options.audiences === undefined && topic.subscribers.size > 0) {
      this.#warnOnce(topic, 'A filter names an audience, and matches nobody because the option "audiences" is not set')
    }
    if (matcher.key === undefined) return topic.find(matcher)
    const subscriber = this.#hub.subscribers.get(matcher.key)
    return subscriber !== undefined && topic.subscribers.has(subscriber) ? [subscriber] : []
  }

  #warnOnce ({ field }: Topic, message: string): void {
    if (this.#warnings.has(message)) return
    this.#warnings.add(message)
    this.#hub.log.warn({ field: field.name }, message)
  }

  #staysHere ({ filter, local }: CompleteOptions): boolean {
    return this.#hub.link === undefined || local === true || typeof filter === 'number'
  }

  /** The fields that a call is about, each with the filter read against it. Without a field, all that have the filter's arguments. */
  #select (what: string, options: CountOptions): Array<[Topic, Matcher]> {
    const { topics, bound: { schema } } = this.#hub
    const { field, filter } = options
    if ('filter' in options) checkFilter(what, filter)
    const withMatcher = (topic: Topic): [Topic, Matcher] => [topic, toMatcher(what, filter, schema, topic.field)]

    if ('field' in options) {
      const topic = topics.get(field!)
      if (topic !== undefined) return [withMatcher(topic)]
      const type = schema.getSubscriptionType()
      const hint = type == null ? ' The schema has no subscription type.' : didYouMean(String(field), topics.keys())
      throw new UsageError('FST_GQL_UNKNOWN_FIELD', `${what} expects a field of ${type?.name ?? 'Subscription'}, got ${describe(field)}.${hint}`)
    }

    const all = [...topics.values()]
    const names = typeof filter === 'object' && typeof filter.arguments === 'object' ? Object.keys(filter.arguments) : []
    const fitting = all.filter((topic) => names.every((name) => topic.field.args.some((argument) => argument.name === name)))
    if (fitting.length > 0 || names.length === 0) return fitting.map(withMatcher)
    const known = all.flatMap((topic) => topic.field.args.map(({ name }) => name))
    const stray = names.find((name) => !known.includes(name))
    throw new UsageError('FST_GQL_UNKNOWN_ARGUMENT', `${what} expects arguments that some subscription field has, got ${names.map(describe).join(', ')}.${stray === undefined ? '' : didYouMean(stray, known)}`)
  }
}

function messageOf (kind: Message['kind'], field: string, given: unknown, subscriptionObject?: object): Message {
  let filter = given as Filter | undefined
  // A broker copies and carries only what has the plain prototype.
  if (typeof filter?.arguments === 'object') filter = { ...filter, arguments: { ...filter.arguments } }
  return { kind, field, ...filter !== undefined && { filter }, ...subscriptionObject !== undefined && { subscriptionObject } }
}
