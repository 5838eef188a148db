import type { Environment } from '../execution/execution.js'
import type { Operation } from '../execution/operation.js'
import { readHistoryBounds } from '../history/bounds.js'
import { type BrokerHost, type BrokerLink, connect } from '../history/broker.js'
import { MemoryLink } from '../history/memory-link.js'
import type { BoundSchema } from '../schema/bind.js'
import { detached } from '../support/detached.js'
import { refusal, RequestError, UsageError } from '../support/errors.js'
import { TimeSlice } from '../support/time-slice.js'
import type { MaybePromise } from '../support/types.js'
import { Batcher } from './delivery/batcher.js'
import { Dispatcher } from './delivery/dispatcher.js'
import { MessageReader } from './filter/message-reader.js'
import { type NotifyOptions, runInitial } from './lifecycle/field-hooks.js'
import { Lifecycle, type SubscriptionRequest } from './lifecycle/lifecycle.js'
import type { RequestMark } from './lifecycle/revocations.js'
import { LiveQueries } from './live/live-queries.js'
import type { LiveSettings } from './live/options.js'
import type { FieldStats } from './registry/figures.js'
import { LIVE_FIELD, readShareOptions, toDeepNames } from './registry/options.js'
import { Registry } from './registry/registry.js'
import type { Sink } from './registry/sink.js'
import type { Subscriber } from './registry/subscriber.js'
import type { CatchUpParts } from './replay/catch-up.js'
import { SkipIndex } from './replay/skip-index.js'
import { StartGate } from './delivery/start-gate.js'
import { Router } from './router.js'
import { EventRun, type RunSettings } from './sharing/event-run.js'
import { ExecutionLimit } from './sharing/execution-limit.js'
import { ExecutionSignals } from './sharing/execution-signals.js'
import { fanOut } from './sharing/fanout.js'
import { Verifier } from './sharing/verifier.js'
import { SourceValues } from './sources/source-values.js'

/** A service's subscriptions. This class puts their parts together, and is all that the rest of the package sees. */
export class Subscriptions {
  /** Takes `deliver`, `invalidate`, `complete` and `count`. */
  readonly router: Router
  readonly #registry: Registry
  readonly #lifecycle: Lifecycle
  readonly #dispatcher: Dispatcher
  readonly #signals = new ExecutionSignals()
  readonly #link: BrokerLink | undefined
  #closed: Promise<void> | undefined

  constructor (bound: BoundSchema, options: RunSettings['options'], environment: Environment, live?: LiveSettings) {
    const { schema } = bound
    const { log, limits } = environment
    const { deep, verify } = readShareOptions(options)
    const bounds = readHistoryBounds(options.history)
    const fields = Object.keys(schema.getSubscriptionType()?.getFields() ?? {})
    const host: BrokerHost = {
      fields: live !== undefined && options.broker !== undefined ? [...fields, LIVE_FIELD] : fields,
      transientFields: [LIVE_FIELD],
      history: bounds,
      logger: log,
      receive: (message, launch) => this.router.receive(message, launch),
      missed: (field) => this.#lifecycle.reportGap(registry.topics.get(field)!)
    }
    const link = detached(() => options.broker?.[connect](host) ?? (bounds && new MemoryLink(host, bounds)))
    this.#link = link
    const history = bounds && { link: link!, bounds }
    const hasAudiences = options.audiences !== undefined
    const isShared = options.share !== false
    const registry = this.#registry = new Registry(bound, environment, { history, hasAudiences, isShared, log }, live)
    const topics = [...registry.topics.values()]

    const limit = new ExecutionLimit(limits.concurrentExecutions, topics)
    const verifier = verify ? new Verifier(verify) : undefined
    const settings: RunSettings = {
      environment,
      options,
      limit,
      signals: this.#signals,
      deepNames: toDeepNames(deep),
      verifier,
      createRun: (subscriber, event, reads, isSecond) => new EventRun(settings, subscriber, event, reads, isSecond)
    }
    const dispatcher = this.#dispatcher = new Dispatcher(registry, settings, (subscriber) => {
      subscriber.countAsDisconnected()
      this.#lifecycle.end(subscriber, { reason: 'overflow' })
    })
    const reader = new MessageReader(schema, options.subscription, log)
    const catchUp: CatchUpParts = {
      link,
      reader,
      queued: registry.queued,
      latest: dispatcher.latest,
      batcher: new Batcher((event, slots) => void fanOut(settings, event, slots)),
      gate: new StartGate(),
      skipIndex: new SkipIndex(),
      slice: new TimeSlice(10),
      runInitial: (subscriber, cursor) => runInitial(environment, subscriber, cursor)
    }
    const sourceValues = new Map(topics.map((topic) => {
      return [topic, new SourceValues(registry.queued, dispatcher, topic, options.eventState !== undefined)]
    }))
    const liveQueries = live && new LiveQueries(live, settings, registry, dispatcher)
    const lifecycle = new Lifecycle({ environment, options, registry, sourceValues, catchUp, liveQueries })
    this.#lifecycle = lifecycle
    this.router = new Router({ schema, options, registry, link, reader, dispatcher, lifecycle, liveQueries })
  }

  get closed (): boolean {
    return this.#closed !== undefined
  }

  /** Taken before a request's state is made, and given to `open`. A `complete` in between ends the subscription. */
  mark (): RequestMark {
    return this.#lifecycle.revocations.mark()
  }

  /** The sink hears the rest, perhaps before this returns. Throws a `RequestError`, or `FST_GQL_CLOSED`. */
  open (operation: Operation, request: SubscriptionRequest, sink: Sink): Subscriber {
    if (this.closed) throw new UsageError('FST_GQL_CLOSED', 'The service is closed, and takes no more subscriptions.')
    try {
      return this.#lifecycle.open(operation, request, sink)
    } catch (error) {
      throw error instanceof RequestError ? error : new RequestError([refusal(error)])
    }
  }

  unsubscribe (key: number, options: NotifyOptions): MaybePromise<void> {
    const subscriber = this.#registry.subscribers.get(key)
    return subscriber && this.#lifecycle.unsubscribe(subscriber, options)
  }

  stats (): { subscriptions: number, events: number, executions: number, results: number } {
    const total = { subscriptions: 0, events: 0, executions: 0, results: 0 }
    for (const { subscribers, figures } of this.#registry.topics.values()) {
      total.subscriptions += subscribers.size
      for (const name of ['events', 'executions', 'results'] as const) total[name] += figures[name]
    }
    return total
  }

  statsByField (): Record<string, FieldStats> {
    return Object.fromEntries([...this.#registry.topics].map(([name, topic]) => [name, topic.stats()]))
  }

  /** Resolves when the `NotifyUnsubscribe`s that are running have finished. */
  released (): Promise<void> {
    return this.#lifecycle.released()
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
    this.#signals.abortAll()
    this.router.close()
    for (const subscriber of this.#registry.subscribers.values()) this.#lifecycle.end(subscriber, { reason: 'closed' })
    for (const latest of this.#dispatcher.latest.values()) latest.close()
    // Before the broker goes, since a `NotifyUnsubscribe` may deliver.
    await this.released()
    await this.#link?.close()
  }
}
