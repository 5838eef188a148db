import type { Environment } from '../execution/execution.js'
import type { Operation } from '../execution/operation.js'
import { readHistoryBounds } from '../history/bounds.js'
import { type BrokerHost, type BrokerLink, connect } from '../history/broker.js'
import { History } from '../history/history.js'
import { MemoryLink } from '../history/memory-link.js'
import type { BoundSchema } from '../schema/bind.js'
import { refusal, RequestError, UsageError } from '../support/errors.js'
import type { CompleteOptions, CountOptions, DeliverOptions } from '../support/event-types.js'
import type { Logger, MaybePromise } from '../support/types.js'
import { Dispatcher } from './delivery/dispatcher.js'
import { SourceValues } from './delivery/source-values.js'
import { MessageReader } from './filter/message-reader.js'
import { FieldHooks, type NotifyOptions } from './lifecycle/field-hooks.js'
import { Starter, type SubscriptionRequest } from './lifecycle/starter.js'
import { Stopper } from './lifecycle/stopper.js'
import { detached } from '../support/detached.js'
import type { SubscriptionOptions } from './registry/options.js'
import { SubscriptionRegistry } from './registry/registry.js'
import type { Sink } from './registry/sink.js'
import type { Subscriber, SubscriberHost } from './registry/subscriber.js'
import { KeptEvents } from './replay/kept-events.js'
import { Replayer } from './replay/replayer.js'
import type { RequestMark, Revocations } from './rights/revocations.js'
import { Rights } from './rights/rights.js'
import { Publisher } from './routing/publisher.js'
import { Router } from './routing/router.js'
import { Selector } from './routing/selector.js'
import { EventExecutor } from './sharing/event-executor.js'
import { EventRunner } from './sharing/event-runner.js'
import { ExecutionLimit } from './sharing/execution-limit.js'

/** A service's subscriptions. This class puts their parts together, and is all that the rest of the package sees. */
export class Subscriptions {
  readonly #registry: SubscriptionRegistry
  readonly #runner: EventRunner
  readonly #dispatcher: Dispatcher
  readonly #revocations: Revocations
  /** Absent where there is neither a broker nor a history, so that an event has nowhere to go but here. */
  readonly #link: BrokerLink | undefined
  readonly #router: Router
  readonly #publisher: Publisher
  readonly #hooks: FieldHooks
  readonly #starter: Starter
  readonly #stopper: Stopper
  readonly #host: SubscriberHost
  #closed: Promise<void> | undefined

  constructor (bound: BoundSchema, options: SubscriptionOptions, environment: Environment, log: Logger) {
    const { schema } = bound
    const bounds = readHistoryBounds(options.history)
    const host: BrokerHost = {
      fields: Object.keys(schema.getSubscriptionType()?.getFields() ?? {}),
      history: bounds,
      logger: log,
      receive: (message, launch) => this.#router.receive(message, launch),
      missed: (field) => this.#router.reportGap(field)
    }
    const link = (this.#link = detached(
      () => options.broker?.[connect](host) ?? (bounds && new MemoryLink(host, bounds))
    ))
    const history = bounds && new History(link!, bounds)
    const registry = this.#registry = new SubscriptionRegistry(bound, environment, options, history, log)

    const runner = this.#runner = new EventRunner(environment, options, log)
    const limit = new ExecutionLimit(environment.limits.concurrentExecutions, registry.topics.values())
    const executor = new EventExecutor(runner, limit, options)
    const dispatcher = this.#dispatcher = new Dispatcher(registry, executor, limit, environment.limits.pendingEvents)

    const defaultObject = options.subscription
    const rights = new Rights(environment, options)
    const revocations = this.#revocations = rights.revocations
    const reader = new MessageReader(schema, defaultObject, log)
    const keptEvents = new KeptEvents(registry, reader)
    const replayer = new Replayer({ history, keptEvents, runner, latest: dispatcher.latest, rights }, executor)

    const hasAudiences = options.audiences !== undefined
    this.#router = new Router({ registry, reader, dispatcher, revocations, replayer, hasAudiences })
    const selector = new Selector(schema, registry.topics)
    this.#publisher = new Publisher(selector, this.#router, link, revocations, defaultObject)

    const hooks = this.#hooks = new FieldHooks(environment, log)
    const sourceValues = new Map([...registry.topics.values()].map((topic) => {
      return [topic, new SourceValues(registry, dispatcher, topic, options.eventState !== undefined)]
    }))
    this.#starter = new Starter({ link, rights, hooks, replayer, sourceValues, defaultObject, log })
    this.#stopper = new Stopper(registry, this.#hooks, log)
    this.#host = { log, counters: { results: 0 }, stop: (subscriber, end) => this.#stopper.stop(subscriber, end) }
  }

  get closed (): boolean {
    return this.#closed !== undefined
  }

  /**
   * Taken before a request's state is made, and given to `open`. A `complete` in between then ends the subscription.
   */
  mark (): RequestMark {
    return this.#revocations.mark()
  }

  /** The sink hears the rest, perhaps before this returns. Throws a `RequestError`, or `FST_GQL_CLOSED`. */
  open (operation: Operation, request: SubscriptionRequest, sink: Sink): Subscriber {
    if (this.closed) throw new UsageError('FST_GQL_CLOSED', 'The service is closed, and takes no more subscriptions.')
    let subscriber: Subscriber
    try {
      subscriber = this.#registry.add(this.#host, operation, request.state, sink)
    } catch (error) {
      throw error instanceof RequestError ? error : new RequestError([refusal(error)])
    }
    this.#starter.start(subscriber, request)
    return subscriber
  }

  unsubscribe (key: number, options: NotifyOptions): MaybePromise<void> {
    return this.#stopper.unsubscribe(key, options)
  }

  deliver (options: DeliverOptions): MaybePromise<void> {
    return this.#publisher.deliver(options)
  }

  complete (options: CompleteOptions): MaybePromise<void> {
    return this.#publisher.complete(options)
  }

  count (options: CountOptions): number {
    return this.#publisher.count(options)
  }

  stats (): { subscriptions: number, events: number, executions: number, results: number } {
    const { executions } = this.#runner
    return { subscriptions: this.count({}), events: this.#router.events, executions, ...this.#host.counters }
  }

  /** Resolves when the `NotifyUnsubscribe`s that are running have finished. */
  released (): Promise<void> {
    return this.#hooks.released()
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
    this.#runner.signals.abortAll()
    for (const subscriber of this.#registry.subscribers.values()) subscriber.stop({ reason: 'closed' })
    for (const latest of this.#dispatcher.latest.values()) latest.close()
    // Before the broker goes, since a `NotifyUnsubscribe` may deliver.
    await this.released()
    await this.#link?.close()
  }
}
