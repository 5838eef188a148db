import { setMaxListeners } from 'node:events'
import { refusal, RequestError, UsageError } from '../support/errors.js'
import type { CompleteOptions, CountOptions, DeliverOptions } from '../support/event-types.js'
import { LazyAbort } from '../support/lazy-abort.js'
import { execute } from '../execution/execute-operation.js'
import type { Environment } from '../execution/execution.js'
import type { Operation } from '../execution/operation.js'
import { readHistory, type ServiceOptions } from '../options.js'
import { andThen, isPromise } from '../support/promise.js'
import type { BoundSchema } from '../schema/bind.js'
import { subscriptionEndChannel } from '../support/tracing.js'
import type { Launch, Logger, MaybePromise, RequestState } from '../support/types.js'
import { type BrokerHost, type BrokerLink, connect, type HistoryBounds } from '../history/broker.js'
import { writeCursor } from '../history/cursor.js'
import { detached } from './detached.js'
import { Dispatcher } from './dispatcher.js'
import { Groups } from './group.js'
import { MemoryLink } from '../history/memory-link.js'
import { Runner } from './runner.js'
import { start } from './start.js'
import type { EndReason, SharedResult, Sink } from './sink.js'
import { type Owner, Subscriber } from './subscriber.js'
import { Topic } from './topic.js'

export interface SubscriptionRequest {
  readonly state: RequestState
  readonly launch?: Launch
  readonly subscriptionObject?: unknown
  /** A cursor, as the client gave it. */
  readonly after?: unknown
}

export interface Farewell {
  readonly launch?: Launch
  readonly subscriptionObject?: unknown
}

let lastKey = 0

/** A service's subscriptions: who they are, and how each begins and ends. */
export class Subscriptions implements Owner {
  readonly bound: BoundSchema
  readonly options: ServiceOptions
  readonly environment: Environment
  readonly log: Logger
  readonly topics = new Map<string, Topic>()
  readonly subscribers = new Map<number, Subscriber>()
  readonly history: HistoryBounds | undefined
  /** Absent where there is neither a broker nor a history, so that an event has nowhere to go but here. */
  readonly link: BrokerLink | undefined
  readonly runner: Runner
  readonly dispatcher = new Dispatcher(this)
  results = 0

  readonly #groups: Groups
  readonly #closing = new AbortController()
  readonly #farewells = new Set<Promise<void>>()
  #closed: Promise<void> | undefined

  constructor (bound: BoundSchema, options: ServiceOptions, environment: Environment, log: Logger) {
    this.bound = bound
    this.options = options
    this.environment = environment
    this.log = log
    this.history = readHistory(options.history)
    // Every event's resolvers get this one signal, so any number may listen to it at once.
    setMaxListeners(0, this.#closing.signal)
    this.runner = new Runner(environment, this.#closing, log)
    this.#groups = new Groups(environment, (field) => this.topics.get(field.name)!.hooks)
    for (const field of Object.values(bound.schema.getSubscriptionType()?.getFields() ?? {})) {
      this.topics.set(field.name, new Topic(field, bound.hooksOf(field), options.audiences !== undefined, log))
    }

    const host: BrokerHost = {
      fields: [...this.topics.keys()],
      history: this.history,
      logger: log,
      receive: (message, launch) => this.dispatcher.receive(message, launch),
      missed: (field) => this.dispatcher.missed(field)
    }
    this.link = detached(() => options.broker?.[connect](host) ?? (this.history && new MemoryLink(host, this.history)))
  }

  get closed (): boolean {
    return this.#closing.signal.aborted
  }

  /** The sink hears the rest, perhaps before this returns. Throws a `RequestError`, or `FST_GQL_CLOSED`. */
  open (operation: Operation, request: SubscriptionRequest, sink: Sink): Subscriber {
    if (this.closed) throw new UsageError('FST_GQL_CLOSED', 'The service is closed, and takes no more subscriptions.')
    let subscriber: Subscriber
    try {
      const group = this.#groups.join(operation)
      subscriber = new Subscriber(this, ++lastKey, group, this.topics.get(group.field.name)!, request.state, sink)
    } catch (error) {
      throw error instanceof RequestError ? error : new RequestError([refusal(error)])
    }
    this.subscribers.set(subscriber.key, subscriber)
    start(this, subscriber, request)
    return subscriber
  }

  deliver (options: DeliverOptions): MaybePromise<void> {
    return this.dispatcher.deliver(options)
  }

  complete (options: CompleteOptions): MaybePromise<void> {
    return this.dispatcher.complete(options)
  }

  count (options: CountOptions): number {
    return this.dispatcher.count(options)
  }

  stats (): { subscriptions: number, events: number, executions: number, results: number } {
    const { dispatcher, runner, results } = this
    return { subscriptions: this.count({}), events: dispatcher.events, executions: runner.executions, results }
  }

  headCursor (topic: Topic): string | undefined {
    return this.history === undefined ? undefined : writeCursor(this.link!.head(topic.field.name))
  }

  handOver (subscriber: Subscriber, parcel: SharedResult): void {
    if (subscriber.ended) return
    this.results++
    if (this.history !== undefined) subscriber.position = parcel.result.extensions?.cursor ?? subscriber.position
    try {
      subscriber.sink.next(parcel)
    } catch (error) {
      this.log.error({ err: error, field: subscriber.topic.field.name }, 'A subscription\'s callback failed')
    }
  }

  /** Every subscription ends here. `ending` is absent where its client ended it. Settles after `NotifyUnsubscribe`. */
  stop (subscriber: Subscriber, ending?: EndReason, farewell: Farewell = {}): MaybePromise<void> {
    if (subscriber.ended) return
    subscriber.ended = true
    subscriber.topic.delete(subscriber)
    this.subscribers.delete(subscriber.key)
    this.#groups.leave(subscriber.group)

    return detached(() => {
      subscriber.dispose()
      const done = this.#notifyUnsubscribe(subscriber, farewell)
      if (subscriptionEndChannel.hasSubscribers && subscriber.accepted) {
        subscriptionEndChannel.publish({ key: subscriber.key, field: subscriber.topic.field.name, reason: ending?.reason ?? 'unsubscribed' })
      }
      try {
        if (ending !== undefined) subscriber.sink.ended(ending)
      } catch (error) {
        this.log.error({ err: error, field: subscriber.topic.field.name }, 'A subscription\'s onComplete failed')
      }
      return done
    })
  }

  unsubscribe (key: number, farewell: Farewell): MaybePromise<void> {
    const subscriber = this.subscribers.get(key)
    if (subscriber === undefined) return
    const notifying = isPromise(subscriber.notified?.outcome)
    const done = this.stop(subscriber, undefined, farewell)
    // Only its own hooks know the key this early, and `NotifySubscribe` would wait for itself.
    return notifying ? undefined : done
  }

  #notifyUnsubscribe (subscriber: Subscriber, farewell: Farewell): MaybePromise<void> {
    const { notified } = subscriber
    if (notified === undefined) return
    const done = andThen(notified.outcome, (succeeded) => {
      if (!succeeded) return
      // Releasing is never called off, so this signal never aborts.
      const run = this.runner.own(subscriber, 'NotifyUnsubscribe', farewell.launch ?? 'sync', farewell.subscriptionObject ?? notified.object, new LazyAbort())
      return andThen(execute(run), ({ errors = [] }) => {
        for (const error of errors) this.log.error({ err: error.originalError ?? error, field: subscriber.topic.field.name }, 'NotifyUnsubscribe failed')
      })
    })
    if (!isPromise(done)) return
    const tracked: Promise<void> = Promise.resolve(done).then(() => { this.#farewells.delete(tracked) })
    this.#farewells.add(tracked)
    return tracked
  }

  /** Resolves when no `NotifyUnsubscribe` is running. */
  async released (): Promise<void> {
    await Promise.all(this.#farewells)
  }

  close (): Promise<void> {
    if (this.#closed === undefined) {
      // Assigned before any code of the application's runs, since that code may close too.
      let settle!: (closing: Promise<void>) => void
      this.#closed = new Promise((resolve) => { settle = resolve })
      settle(this.#close())
    }
    return this.#closed
  }

  async #close (): Promise<void> {
    this.#closing.abort()
    for (const subscriber of this.subscribers.values()) this.stop(subscriber, { reason: 'closed' })
    // Before the broker goes: a farewell may deliver.
    await this.released()
    await this.link?.close()
  }
}
