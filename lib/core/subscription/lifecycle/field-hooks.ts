import { AsyncResource } from 'node:async_hooks'
import { types } from 'node:util'
import { GraphQLError } from 'graphql'
import { argumentsOf } from '../../execution/arguments.js'
import { callResolver, resolveField } from '../../execution/call-resolver.js'
import { completeRootField, execute, executeFields } from '../../execution/execute-operation.js'
import { type Environment, Execution, SoleCaller } from '../../execution/execution.js'
import { FieldParams } from '../../execution/field-params.js'
import type { Callable } from '../../schema/bind.js'
import { ASYNC_LISTS } from '../../support/compat.js'
import { describe } from '../../support/describe.js'
import { RequestError, UsageError } from '../../support/errors.js'
import { LazyAbort } from '../../support/lazy-abort.js'
import { andThen, attempt } from '../../support/promise.js'
import type { Launch, MaybePromise, RequestState, Result } from '../../support/types.js'
import { type SharedResult, toSharedResult } from '../registry/sink.js'
import type { Subscriber } from '../registry/subscriber.js'
import { haveSameData, snapshotOf } from '../sharing/equal-values.js'
import { failedResult } from '../sharing/event-run.js'
import { fromDeliver } from '../sources/from-deliver.js'

/** What a notification runs against, in place of the default. */
export interface NotifyOptions {
  readonly launch?: Launch
  readonly subscriptionObject?: unknown
}

type Iterable = AsyncIterable<unknown> | undefined

function isAsyncIterable (value: unknown): value is AsyncIterable<unknown> {
  return typeof (value as Partial<AsyncIterable<unknown>> | undefined)?.[Symbol.asyncIterator] === 'function'
}

/** Notes whether the application's code was given the state. A generator may take it long after it was called. */
class WatchingCaller extends SoleCaller {
  sawState = false

  override readState (): RequestState {
    this.sawState = true
    return super.readState()
  }
}

/** Calls the application at the two ends of one subscription: `authorize`, the notifications and `subscribe`. */
export class FieldHooks {
  readonly #environment: Environment
  readonly #subscriber: Subscriber
  /** The subscription object of the notifications. Without one, they don't run. */
  readonly #object: unknown
  /** The request's async context, where `authorize` may have to be asked again. */
  readonly #context: AsyncResource | undefined
  /** Whether `NotifySubscribe` has succeeded, so that `NotifyUnsubscribe` is to follow. */
  #notified: boolean | Promise<boolean> = false
  #subscribeCaller: WatchingCaller | undefined
  #notificationWroteState = false

  constructor (environment: Environment, subscriber: Subscriber, object: unknown, mayHaveGaps: boolean) {
    this.#environment = environment
    this.#subscriber = subscriber
    this.#object = object
    if (mayHaveGaps && subscriber.topic.hooks.authorize) this.#context = new AsyncResource('graphql-deliver')
  }

  get isNotifying (): boolean {
    return this.#notified instanceof Promise
  }

  /** Whether `subscribe` was given the state, or `NotifySubscribe` wrote on it. A new state would lack that work. */
  get mayHaveSignedIn (): boolean {
    return this.#notificationWroteState || this.#subscribeCaller?.sawState === true
  }

  /** Throws or rejects unless the field's `authorize`, if it has one, answers `true`. */
  authorize (): MaybePromise<void> {
    const { group: { field }, topic: { hooks } } = this.#subscriber
    if (hooks.authorize === undefined) return
    const run = this.#prepare('sync', undefined)
    return andThen(hooks.authorize(argumentsOf(field, run), new FieldParams(run, field, undefined)), (answer) => {
      if (answer === true) return
      throw new GraphQLError(`Not authorized to subscribe to "${field.name}".`, { extensions: { code: 'FORBIDDEN' } })
    })
  }

  authorizeAgain (): MaybePromise<void> {
    return this.#context?.runInAsyncScope(this.authorize, this)
  }

  /** Runs `NotifySubscribe`, then `subscribe`. Gives the subscriber's source, if any. Throws or rejects to refuse. */
  subscribe (launch: Launch): MaybePromise<Iterable> {
    const { subscribe } = this.#subscriber.topic.hooks
    const method = subscribe === undefined ? generatorOf(this.#subscriber, this.#object) : undefined
    if (method !== undefined) return this.#callSubscribe(method)
    return andThen(this.#object === undefined ? undefined : this.#notifySubscribe(launch), (iterable) => {
      return subscribe === undefined || this.#subscriber.ended ? iterable : this.#callSubscribe(subscribe)
    })
  }

  /** Runs `NotifyUnsubscribe` if `NotifySubscribe` succeeded, after waiting for that. Logs its errors. */
  unsubscribe ({ launch = 'sync', subscriptionObject = this.#object }: NotifyOptions): MaybePromise<void> {
    const { state, key, topic, group: { operation } } = this.#subscriber
    return andThen(this.#notified, (succeeded) => {
      if (!succeeded) return
      // The release of resources is never cancelled, so this signal never aborts.
      const caller = new SoleCaller('NotifyUnsubscribe', state, launch, new LazyAbort(), key)
      return andThen(execute(new Execution(this.#environment, operation, caller, subscriptionObject)), ({ errors }) => {
        for (const error of errors ?? []) topic.logError(error.originalError ?? error, 'NotifyUnsubscribe failed')
      })
    })
  }

  /** Gives a source where the root object's member turns out to be one, as it is for graphql-js's `subscribe`. */
  #notifySubscribe (launch: Launch): MaybePromise<Iterable> {
    const { group: { field }, topic, state } = this.#subscriber
    // Recorded before it runs: its own resolver may end the subscription, which must then wait for the outcome.
    let settle!: (succeeded: boolean) => void
    this.#notified = new Promise<boolean>((resolve) => { settle = resolve })
    const run = this.#prepare(launch, this.#object)
    const before = snapshotOf(Object(state))
    let source: Iterable

    function complete (value: unknown): MaybePromise<Result['errors']> {
      if (!isAsyncIterable(value)) return completeRootField(run, field, value)
      if (!ASYNC_LISTS || field.shape.kind !== 'list') return void (source = value)
      topic.warnOnce(`The async iterable of "${field.name}" is read as its list. Give a source as "subscribe"`)
      return completeRootField(run, field, value)
    }
    function notify (): MaybePromise<Result['errors']> {
      const hasResolver = (topic.hooks.subscribe ?? topic.hooks.resolve) !== undefined
      if (hasResolver) return andThen(execute(run), ({ errors }) => errors)
      return andThen(resolveField(run, field, run.root, undefined), complete)
    }
    const refuse = (error: unknown): never => {
      settle(this.#notified = false)
      throw error
    }

    return attempt(notify, (errors) => {
      if (errors !== undefined) refuse(new RequestError(errors))
      const caller = run.caller as WatchingCaller
      if (source !== undefined) this.#subscribeCaller = caller
      this.#notificationWroteState = caller.sawState && !haveSameData(before, Object(state))
      settle(this.#notified = source === undefined)
      return source
    }, refuse)
  }

  #callSubscribe (subscribe: Callable): MaybePromise<Iterable> {
    const { field } = this.#subscriber.group
    const run = this.#prepare('sync', this.#object)
    if (subscribe !== fromDeliver) this.#subscribeCaller = run.caller as WatchingCaller
    return andThen(callResolver(run, field, subscribe, this.#object, undefined), (iterable) => {
      if (iterable instanceof Error) throw iterable
      if (isAsyncIterable(iterable)) return iterable
      const subject = `"subscribe" of ${field.parentType.name}.${field.name}`
      const message = `${subject} must return an async iterable, got ${describe(iterable)}.`
      throw new UsageError('FST_GQL_INVALID_RESOLVER', message)
    })
  }

  #prepare (launch: Launch, root: unknown): Execution {
    const { state, key, group } = this.#subscriber
    const caller = new WatchingCaller('NotifySubscribe', state, launch, this.#subscriber, key)
    return new Execution(this.#environment, group.operation, caller, root)
  }
}

/** On a field with `resolve` no notification calls the root object's method, so only a generator shows as a source. */
function generatorOf ({ topic: { field, hooks } }: Subscriber, object: unknown): Callable | undefined {
  if (hooks.resolve === undefined || object == null) return undefined
  const method = (object as Record<string, Callable>)[field.name]
  if (!types.isGeneratorFunction(method) || !types.isAsyncFunction(method)) return undefined
  return (parent, ...rest) => (method as Callable).apply(parent, rest)
}

/**
 * Calls the field's `initial` and executes its object, both inside the middleware.
 * They get the real state, and the subscription's signal. Never throws or rejects.
 */
export function runInitial (
  environment: Environment, subscriber: Subscriber, cursor: string | undefined
): MaybePromise<SharedResult> {
  const { group: { field, operation }, topic, state, key } = subscriber
  const caller = new SoleCaller('Subscription', state, 'sync', subscriber, key)
  const run = new Execution(environment, operation, caller, undefined)
  const produce = (): MaybePromise<Result> => attempt(
    () => topic.hooks.initial!(argumentsOf(field, run), new FieldParams(run, field, undefined)),
    (root) => subscriber.ended ? {} : executeFields(Object.assign(run, { root })),
    (error) => failedResult(subscriber.group, error)
  )
  topic.figures.executions++
  const result = subscriber.runInContext(() => execute(run, produce as typeof executeFields))
  return andThen(result, (settled) => toSharedResult(settled, cursor))
}

/** What a hook or an option threw for the subscriber, as the errors for its client. */
export function hookErrors ({ group }: Subscriber, thrown: unknown): readonly GraphQLError[] {
  return thrown instanceof RequestError ? thrown.errors : failedResult(group, thrown).errors!
}
