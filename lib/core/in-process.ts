// The in-process transport: `resolve()` and `subscribe()` as requests to the pipeline.
import { type DocumentNode, GraphQLError } from 'graphql'
import type { ResolveOptions, SubscribeOptions } from './method-options.js'
import type { OpenedSubscription, PipelineRequest, Responder, SubscriptionSink } from './pipeline.js'
import type { EndReason, SharedResult, Subscription } from './subscription/registry/sink.js'
import { RequestError, UsageError } from './support/errors.js'
import type { SubscriptionKey } from './support/event-types.js'
import { LazyAbort } from './support/lazy-abort.js'
import { attempt, ignore } from './support/promise.js'
import type {
  CompleteReason,
  Launch,
  Logger,
  OperationRequest,
  OperationType,
  RequestState,
  Result
} from './support/types.js'

class InProcessRequest {
  readonly operationName: OperationRequest['operationName']
  readonly variables: OperationRequest['variables']
  readonly launch: Launch | undefined
  readonly #query: string | DocumentNode
  readonly #state: RequestState | undefined

  constructor ({ query, operationName, variables, launch, state }: ResolveOptions) {
    this.operationName = operationName
    this.variables = variables
    this.launch = launch
    this.#query = query
    this.#state = state
  }

  findDocument (): string | DocumentNode {
    return this.#query
  }

  makeState (): RequestState | undefined {
    return this.#state
  }
}

function wrongMethod (message: string): RequestError {
  return new RequestError([new GraphQLError(message)])
}

export class ResolveRequest extends InProcessRequest implements PipelineRequest<Result>, Responder<Result> {
  #signal: AbortSignal | undefined

  constructor (options: ResolveOptions) {
    super(options)
    this.#signal = options.signal
  }

  get signal (): AbortSignal {
    return this.#signal ??= new LazyAbort().signal
  }

  checkOperationType (type: OperationType): void {
    if (type !== 'subscription') return
    throw wrongMethod('resolve() runs queries and mutations. Start a subscription with subscribe().')
  }

  openResponder (): this {
    return this
  }

  respond (result: Result): Result {
    return result
  }

  refuse (error: unknown): Result {
    if (error instanceof RequestError) return { errors: error.errors }
    throw error
  }
}

export class SubscribeRequest extends InProcessRequest implements PipelineRequest<never> {
  readonly takesManyResults = true
  readonly subscriptionObject: object | undefined
  readonly after: unknown
  readonly #sink: CallbackSink

  constructor (options: SubscribeOptions, sink: CallbackSink) {
    super(options)
    this.subscriptionObject = options.subscriptionObject
    this.after = options.after
    this.#sink = sink
  }

  checkOperationType (type: OperationType): void {
    if (type === 'subscription') return
    throw wrongMethod(`subscribe() starts subscriptions. Run a ${type} with resolve().`)
  }

  openSink (): CallbackSink {
    return this.#sink
  }

  refuse (error: unknown): never {
    throw error
  }
}

/** A `UsageError` keeps its `code`, as it does when any other method rejects with it. */
function rejection (errors: readonly GraphQLError[]): RequestError {
  const cause = errors[0].originalError
  return Object.assign(new RequestError(errors), cause instanceof UsageError && { code: cause.code })
}

/** Where the results of `subscribe()` go: its callbacks, and the promise that it returns. */
export class CallbackSink implements SubscriptionSink {
  /** Resolves once the subscription is accepted, or has ended without being refused. */
  readonly key: Promise<SubscriptionKey>
  readonly #callback: SubscribeOptions['callback']
  readonly #onComplete: SubscribeOptions['onComplete']
  readonly #log: Logger
  #subscription: Subscription | undefined
  #starting: { resolve: () => void, reject: (error: unknown) => void } | undefined

  constructor ({ callback, onComplete }: SubscribeOptions, log: Logger) {
    this.#callback = callback
    this.#onComplete = onComplete
    this.#log = log
    const started = new Promise<void>((resolve, reject) => { this.#starting = { resolve, reject } })
    this.key = started.then(() => this.#subscription!.key)
  }

  opened (subscription: OpenedSubscription): void {
    this.#subscription = subscription
    // A hook may unsubscribe by `params.subscriptionKey`, and then the sink is not called.
    if (this.#starting !== undefined) subscription.onEnd(() => queueMicrotask(() => this.accepted()))
  }

  accepted (): void {
    this.#starting?.resolve()
    this.#starting = undefined
  }

  next ({ result }: SharedResult): void {
    const answer = this.#callback(result)
    if (answer instanceof Promise) answer.catch((error) => this.#logFailure(error))
  }

  ended (end: EndReason): void {
    if (end.reason === 'refused') return this.#starting?.reject(rejection(end.errors))
    if (end.reason === 'unavailable') {
      if (this.#starting !== undefined) return this.#starting.reject(end.error)
      this.#log.error({ err: end.error }, 'A subscription was closed, because its history could not be read')
      return this.#complete('closed')
    }
    if (end.reason !== 'failed') return this.#complete(end.reason as CompleteReason)
    this.#guarded(() => this.#callback({ errors: end.errors }))
    this.#complete('complete')
  }

  ready (): undefined {
    return undefined
  }

  #complete (reason: CompleteReason): void {
    this.accepted()
    this.#guarded(() => this.#onComplete?.(reason))
  }

  #guarded (task: () => unknown): void {
    attempt(task, ignore, (error) => this.#logFailure(error))
  }

  #logFailure (error: unknown): void {
    this.#log.error({ err: error }, 'A subscription\'s callback failed')
  }
}
