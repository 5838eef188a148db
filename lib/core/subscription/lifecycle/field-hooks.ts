import { types } from 'node:util'
import { callResolver, resolveField } from '../../execution/call-resolver.js'
import { completeRootField, execute } from '../../execution/execute-operation.js'
import { type Environment, Execution, SoleCaller } from '../../execution/execution.js'
import type { Callable } from '../../schema/bind.js'
import { ASYNC_LISTS } from '../../support/compat.js'
import { describe } from '../../support/describe.js'
import { RequestError, UsageError } from '../../support/errors.js'
import { LazyAbort } from '../../support/lazy-abort.js'
import { andThen, attempt, isPromise } from '../../support/promise.js'
import type { Launch, Logger, MaybePromise, RequestState, Result } from '../../support/types.js'
import type { Subscriber } from '../registry/subscriber.js'
import { fromDeliver } from './from-deliver.js'

/** What a notification runs against, in place of the default. */
export interface NotifyOptions {
  readonly launch?: Launch
  readonly subscriptionObject?: unknown
}

type Iterable = AsyncIterable<unknown> | undefined

function isAsyncIterable (value: unknown): value is AsyncIterable<unknown> {
  return typeof (value as Partial<AsyncIterable<unknown>> | undefined)?.[Symbol.asyncIterator] === 'function'
}

/** Notes whether a hook was given the state. */
class HookCaller extends SoleCaller {
  readonly #subscriber: Subscriber

  constructor (subscriber: Subscriber, launch: Launch) {
    super('NotifySubscribe', subscriber.state, launch, subscriber, subscriber.key)
    this.#subscriber = subscriber
  }

  override readState (): RequestState {
    if (this.#subscriber.topic.hooks.subscribe !== fromDeliver) this.#subscriber.hooksSawState = true
    return super.readState()
  }
}

/** Calls the application at the two ends of a subscription: the notifications, and the field's `subscribe`. */
export class FieldHooks {
  readonly #environment: Environment
  readonly #log: Logger
  readonly #unsubscribing = new Set<Promise<void>>()

  constructor (environment: Environment, log: Logger) {
    this.#environment = environment
    this.#log = log
  }

  /** Runs `NotifySubscribe`, then `subscribe`. Gives the subscriber's source, if any. Throws or rejects to refuse. */
  subscribe (subscriber: Subscriber, object: unknown, launch: Launch): MaybePromise<Iterable> {
    const { hooks } = subscriber.topic
    const method = hooks.subscribe === undefined ? generatorOf(subscriber, object) : undefined
    if (method !== undefined) return this.#callSubscribe(subscriber, method, object)
    return andThen(object === undefined ? undefined : this.#notifySubscribe(subscriber, object, launch), (iterable) => {
      if (hooks.subscribe === undefined || subscriber.ended) return iterable
      return this.#callSubscribe(subscriber, hooks.subscribe, object)
    })
  }

  /** Runs `NotifyUnsubscribe` if `NotifySubscribe` succeeded, after waiting for that. Logs its errors. */
  unsubscribe (subscriber: Subscriber, { launch = 'sync', subscriptionObject }: NotifyOptions): MaybePromise<void> {
    const { notified, state, key, group: { operation, field } } = subscriber
    if (notified === undefined) return
    const done = andThen(notified.outcome, (succeeded) => {
      if (!succeeded) return
      // The release of resources is never cancelled, so this signal never aborts.
      const caller = new SoleCaller('NotifyUnsubscribe', state, launch, new LazyAbort(), key)
      const run = new Execution(this.#environment, operation, caller, subscriptionObject ?? notified.object)
      return andThen(execute(run), ({ errors = [] }) => {
        for (const error of errors) {
          this.#log.error({ err: error.originalError ?? error, field: field.name }, 'NotifyUnsubscribe failed')
        }
      })
    })
    if (!isPromise(done)) return
    const tracked: Promise<void> = Promise.resolve(done).then(() => { this.#unsubscribing.delete(tracked) })
    this.#unsubscribing.add(tracked)
    return tracked
  }

  /** Resolves when the `NotifyUnsubscribe`s that are running have finished. */
  async released (): Promise<void> {
    await Promise.all(this.#unsubscribing)
  }

  /** Gives a source where the root object's member turns out to be one, as it is for graphql-js's `subscribe`. */
  #notifySubscribe (subscriber: Subscriber, object: unknown, launch: Launch): MaybePromise<Iterable> {
    const { group: { field }, topic } = subscriber
    // Recorded before it runs: its own resolver may end the subscription, which must then wait for the outcome.
    let settle!: (succeeded: boolean) => void
    const outcome = new Promise<boolean>((resolve) => { settle = resolve })
    const notified: Subscriber['notified'] = subscriber.notified = { object, outcome }
    const run = this.#prepare(subscriber, launch, object)
    let source: Iterable

    function complete (value: unknown): MaybePromise<Result['errors']> {
      if (!isAsyncIterable(value)) return completeRootField(run, field, value)
      if (!ASYNC_LISTS || field.shape.kind !== 'list') return void (source = value)
      topic.logOnce('warn', `The async iterable of "${field.name}" is read as its list. Give a source as "subscribe"`)
      return completeRootField(run, field, value)
    }
    function notify (): MaybePromise<Result['errors']> {
      if ((topic.hooks.subscribe ?? topic.hooks.resolve) !== undefined) {
        return andThen(execute(run), (each) => each.errors)
      }
      return andThen(resolveField(run, field, object, undefined), complete)
    }
    function refuse (error: unknown): never {
      settle(notified!.outcome = false)
      throw error
    }

    return attempt(notify, (errors) => {
      if (errors !== undefined) refuse(new RequestError(errors))
      settle(notified.outcome = source === undefined)
      return source
    }, refuse)
  }

  #callSubscribe (subscriber: Subscriber, subscribe: Callable, parent: unknown): MaybePromise<Iterable> {
    const { field } = subscriber.group
    const run = this.#prepare(subscriber, 'sync', parent)
    return andThen(callResolver(run, field, subscribe, parent, undefined), (iterable) => {
      if (iterable instanceof Error) throw iterable
      if (isAsyncIterable(iterable)) return iterable
      const subject = `"subscribe" of ${field.parentType.name}.${field.name}`
      const message = `${subject} must return an async iterable, got ${describe(iterable)}.`
      throw new UsageError('FST_GQL_INVALID_RESOLVER', message)
    })
  }

  #prepare (subscriber: Subscriber, launch: Launch, root: unknown): Execution {
    const caller = new HookCaller(subscriber, launch)
    return new Execution(this.#environment, subscriber.group.operation, caller, root)
  }
}

/** On a field with `resolve` no notification calls the root object's method, so only a generator shows as a source. */
function generatorOf ({ topic: { field, hooks } }: Subscriber, object: unknown): Callable | undefined {
  if (hooks.resolve === undefined || object == null) return undefined
  const method = (object as Record<string, Callable>)[field.name]
  if (!types.isGeneratorFunction(method) || !types.isAsyncFunction(method)) return undefined
  return (parent, ...rest) => (method as Callable).apply(parent, rest)
}
