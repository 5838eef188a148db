import { type DocumentNode, GraphQLError, Kind } from 'graphql'
import { CALL_RULES, isQuery, type ResolveOptions, type Stats, type SubscribeOptions, type UnsubscribeOptions } from './method-options.js'
import { checkOptions } from './support/check.js'
import { findOperation } from './document/document.js'
import { Engine } from './engine.js'
import { isGraphQLError, RequestError } from './support/errors.js'
import type { CompleteOptions, CountOptions, DeliverCall, DeliverOptions, EventName, Events, SubscriptionKey } from './support/event-types.js'
import { LazyAbort } from './support/lazy-abort.js'
import { SERVICE_RULES, type ServiceOptions } from './options.js'
import { isPromise } from './support/promise.js'
import { CallbackSink } from './callback-sink.js'
import { deliverChannel, isTraced } from './support/tracing.js'
import type { OperationDefinition, Result } from './support/types.js'

const engines = new WeakMap<object, Engine>()

/** The engine of a service, or `undefined` for anything else. */
export function engineOf (service: unknown): Engine | undefined {
  return engines.get(service as object)
}

export function createService<E extends Events = Events> (options: ServiceOptions): Service<E> {
  checkOptions('createService()', options, SERVICE_RULES, ['schema'])
  return new Service<E>(new Engine({ ...options }))
}

/** A schema at work: it answers operations, and takes the application's events to their subscribers. */
export class Service<E extends Events = Events> {
  readonly #engine: Engine

  /** @internal */
  constructor (engine: Engine) {
    this.#engine = engine
    engines.set(this, engine)
  }

  /** Runs a query or a mutation. Syntax, validation and variable errors come as a result's `errors`. */
  async resolve (options: ResolveOptions): Promise<Result> {
    checkOptions('resolve()', options, CALL_RULES.resolve, ['query'])
    const { query, operationName, variables, launch, signal } = options
    const state = options.state ?? {}
    try {
      const operation = this.#engine.prepare(this.#engine.select(query, operationName), variables)
      if (operation.type === 'subscription') return { errors: [new GraphQLError('resolve() runs queries and mutations. Start a subscription with subscribe().')] }
      const admitted = this.#engine.admit(operation, state)
      if (isPromise(admitted)) await admitted
      return this.#engine.execute(operation, state, signal === undefined ? new LazyAbort() : { signal }, launch)
    } catch (error) {
      if (error instanceof RequestError) return { errors: error.errors }
      throw error
    }
  }

  /** Starts a subscription. If it is refused, rejects with an error whose `errors` lists the GraphQL errors. */
  async subscribe (options: SubscribeOptions): Promise<SubscriptionKey> {
    checkOptions('subscribe()', options, CALL_RULES.subscribe, ['query', 'callback'])
    const { query, operationName, variables, launch, subscriptionObject, after } = options
    const state = options.state ?? {}
    const operation = this.#engine.prepare(this.#engine.select(query, operationName), variables)
    if (operation.type !== 'subscription') throw new RequestError([new GraphQLError(`subscribe() starts subscriptions. Run a ${operation.type} with resolve().`)])
    const admitted = this.#engine.admit(operation, state)
    if (isPromise(admitted)) await admitted
    return new CallbackSink(options, this.#engine.log).open((sink) => this.#engine.subscriptions.open(operation, { state, launch, subscriptionObject, after }, sink))
  }

  /** Ends a subscription: no callback follows the call. Resolves after `NotifyUnsubscribe`. */
  async unsubscribe (options: UnsubscribeOptions): Promise<void> {
    checkOptions('unsubscribe()', options, CALL_RULES.unsubscribe, ['key'])
    return this.#engine.subscriptions.unsubscribe(options.key, options)
  }

  /** Sends an event to the subscriptions that it matches. It never waits for a client, so any resolver may await it. */
  async deliver<Name extends EventName<E>> (options: DeliverCall<E, Name>): Promise<void> {
    checkOptions('deliver()', options, CALL_RULES.deliver, ['field'])
    const { subscriptions } = this.#engine
    const event = options as DeliverOptions
    if (!isTraced(deliverChannel)) return subscriptions.deliver(event)
    await deliverChannel.tracePromise(async () => subscriptions.deliver(event), { field: event.field, filter: event.filter, local: event.local === true })
  }

  /** Ends the matching subscriptions, after the events that are already due to them. */
  async complete (options: CompleteOptions<E>): Promise<void> {
    checkOptions('complete()', options, CALL_RULES.complete)
    return this.#engine.subscriptions.complete(options as CompleteOptions)
  }

  /** How many subscriptions in this process match. */
  count (options: CountOptions<E> = {}): number {
    checkOptions('count()', options, CALL_RULES.count)
    return this.#engine.subscriptions.count(options as CountOptions)
  }

  stats (): Stats {
    return this.#engine.subscriptions.stats()
  }

  /** The operation that a request would run. `undefined` where there is none, or the text does not parse. */
  findOperationDefinition (query: string | DocumentNode, operationName?: string | null): OperationDefinition | undefined {
    checkOptions('findOperationDefinition()', { query }, { query: isQuery }, ['query'])
    try {
      const { definitions } = typeof query === 'string' ? this.#engine.documents.parse(query) : query
      const node = findOperation(definitions.filter((definition) => definition.kind === Kind.OPERATION_DEFINITION), operationName || undefined)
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
