import { type DocumentNode, type GraphQLSchema, Kind } from 'graphql'
import {
  CALL_RULES, isQuery, type ResolveOptions, type Stats, type StatsByField, type StatsOptions, type SubscribeOptions,
  type UnsubscribeOptions
} from './method-options.js'
import { checkOptions } from './support/check.js'
import { isPlainObject } from './support/data.js'
import { findOperation } from './document/document.js'
import { Engine } from './engine.js'
import { isGraphQLError } from './support/errors.js'
import type {
  AnyTypeName, CompleteOptions, CountOptions, DeliverCall, DeliverOptions, EventName, Events, Invalidation,
  SubscriptionKey
} from './support/event-types.js'
import { CallbackSink, ResolveRequest, SubscribeRequest } from './in-process.js'
import { SERVICE_RULES, type ServiceOptions } from './options.js'
import { runOperation } from './pipeline.js'
import { andThen } from './support/promise.js'
import { deliverChannel, isTraced } from './support/tracing.js'
import type { MaybePromise, OperationDefinition, Result } from './support/types.js'

const engines = new WeakMap<object, Engine>()

/** The engine of a service, or `undefined` for anything else. */
export function engineOf (service: unknown): Engine | undefined {
  return engines.get(service as object)
}

/**
 * Makes a service that needs no Fastify. Use it in process, or give it to the plugin as `service`. You must close it.
 * @example const service = createService({ schema: 'type Query { hello: String }', query: { hello: 'world' } })
 */
export function createService<E extends Events = Events, TypeName extends string = string> (
  options: ServiceOptions<E>
): Service<E, TypeName> {
  checkOptions('createService()', options, SERVICE_RULES, ['schema'])
  return new Service<E, TypeName>(new Engine({ ...options } as ServiceOptions))
}

/**
 * Serves one schema: it answers operations, and takes the application's events to their subscribers. Generated code
 * narrows `E` to the schema's events, and `TypeName` to the names that `invalidate` takes.
 */
export class Service<E extends Events = Events, TypeName extends string = AnyTypeName<E>> {
  readonly #engine: Engine

  /** @internal */
  constructor (engine: Engine) {
    this.#engine = engine
    engines.set(this, engine)
  }

  /**
   * The schema that is served, for tools that print, compare or mock one. Run operations with `resolve()`, since
   * graphql-js's own `execute` knows nothing of root objects, middleware or limits.
   * @example await writeFile('schema.graphql', printSchema(app.graphql.schema))
   */
  get schema (): GraphQLSchema {
    return this.#engine.schema
  }

  /**
   * Runs a query or a mutation. Syntax, validation and variable errors come as a result's `errors`.
   * @example const { data, errors } = await app.graphql.resolve({ query: '{ me { name } }', state: { user } })
   */
  async resolve (options: ResolveOptions): Promise<Result> {
    checkOptions('resolve()', options, CALL_RULES.resolve, ['query'])
    return runOperation(this.#engine, new ResolveRequest(options)) as MaybePromise<Result>
  }

  /**
   * Starts a subscription or a live query in this process, and resolves to its key. If it is refused, rejects with an
   * error whose `errors` lists the GraphQL errors.
   * @example const key = await app.graphql.subscribe({ query: 'subscription { posted }', callback: console.log })
   */
  async subscribe (options: SubscribeOptions): Promise<SubscriptionKey> {
    checkOptions('subscribe()', options, CALL_RULES.subscribe, ['query', 'callback'])
    const sink = new CallbackSink(options, this.#engine.log)
    const starting = runOperation(this.#engine, new SubscribeRequest(options, sink))
    return andThen(starting, () => sink.key)
  }

  /** Ends a subscription: no callback follows the call. Resolves after `NotifyUnsubscribe`. */
  async unsubscribe (options: UnsubscribeOptions): Promise<void> {
    checkOptions('unsubscribe()', options, CALL_RULES.unsubscribe, ['key'])
    return this.#engine.subscriptions.unsubscribe(options.key, options)
  }

  /**
   * Sends an event to the subscriptions that it matches. It never waits for a client, so any resolver may await it.
   * @example
   * await service.deliver({ field: 'posted', filter: { arguments: { room } }, subscriptionObject: { posted } })
   */
  async deliver<Name extends EventName<E>> (options: DeliverCall<E, Name>): Promise<void> {
    checkOptions('deliver()', options, CALL_RULES.deliver, ['field'])
    const { router } = this.#engine.subscriptions
    const event = options as DeliverOptions
    if (!isTraced(deliverChannel)) return router.deliver(event)
    const details = { field: event.field, filter: event.filter, local: event.local === true }
    await deliverChannel.tracePromise(async () => router.deliver(event), details)
  }

  /**
   * Runs again the live queries that depend on what has changed, in every process. Call it after the commit. It never
   * waits for a client or for those runs.
   * @example await app.graphql.invalidate({ type: 'Task', id: task.id })
   */
  async invalidate (changed: Invalidation<TypeName> | ReadonlyArray<Invalidation<TypeName>>): Promise<void> {
    return this.#engine.subscriptions.router.invalidate(changed)
  }

  /**
   * Ends the matching subscriptions in every process, after the events that are already queued for them. Matching live
   * queries end too.
   * @example await app.graphql.complete({ filter: { audience: 'user:42' } })
   */
  async complete (options: CompleteOptions<E>): Promise<void> {
    checkOptions('complete()', options, CALL_RULES.complete)
    return this.#engine.subscriptions.router.complete(options as CompleteOptions)
  }

  /**
   * How many subscriptions and live queries in this process match, those that are still starting included.
   * @example app.graphql.count({ field: 'posted', filter: { arguments: { room: 'lobby' } } })
   */
  count (options: CountOptions<E> = {}): number {
    checkOptions('count()', options, CALL_RULES.count)
    return this.#engine.subscriptions.router.count(options as CountOptions)
  }

  /**
   * What this process has counted so far. With `byField`, also for each field, with the reasons why it shares less.
   * @example app.graphql.stats({ byField: true }).fields.posted.unshared
   */
  stats (options: {
    /** Adds `fields`, with the figures of each subscription field. */
    byField: true
  }): StatsByField
  /** What this process has counted so far: subscriptions, events, executions and results. */
  stats (options?: StatsOptions): Stats
  stats (options?: StatsOptions): Stats | StatsByField {
    const { subscriptions } = this.#engine
    // A route handler or a callback may be this very method, and is then given arguments that are not for it.
    if (!isPlainObject(options)) return subscriptions.stats()
    checkOptions('stats()', options, CALL_RULES.stats)
    return { ...subscriptions.stats(), ...options.byField === true && { fields: subscriptions.statsByField() } }
  }

  /** The operation that a request would run. `undefined` where there is none, or the text does not parse. */
  findOperationDefinition (
    query: string | DocumentNode,
    operationName?: string | null
  ): OperationDefinition | undefined {
    checkOptions('findOperationDefinition()', { query }, { query: isQuery }, ['query'])
    try {
      const { definitions } = typeof query === 'string' ? this.#engine.documents.parse(query) : query
      const operations = definitions.filter((definition) => definition.kind === Kind.OPERATION_DEFINITION)
      const node = findOperation(operations, operationName || undefined)
      return node && { type: node.operation, node }
    } catch (error) {
      if (isGraphQLError(error)) return undefined
      throw error
    }
  }

  /** Ends every subscription, and waits for its clean-up. */
  close (): Promise<void> {
    return this.#engine.subscriptions.close()
  }
}
