import type { GraphQLError } from 'graphql'
import type { SubscribeOptions } from './method-options.js'
import { RequestError, UsageError } from './support/errors.js'
import type { SubscriptionKey } from './support/event-types.js'
import { attempt, ignore } from './support/promise.js'
import type { CompleteReason, Logger } from './support/types.js'
import type { EndReason, SharedResult, Sink, Subscription } from './subscription/sink.js'

/** A mistake of the application's keeps its `code`, as it does when any other call meets it. */
function rejection (errors: readonly GraphQLError[]): RequestError {
  const cause = errors[0].originalError
  return Object.assign(new RequestError(errors), cause instanceof UsageError && { code: cause.code })
}

/** The transport of `service.subscribe`: its callbacks, and the promise that it returns. */
export class CallbackSink implements Sink {
  readonly #callback: SubscribeOptions['callback']
  readonly #onComplete: SubscribeOptions['onComplete']
  readonly #log: Logger
  #starting: { resolve: () => void, reject: (error: unknown) => void } | undefined

  constructor ({ callback, onComplete }: SubscribeOptions, log: Logger) {
    this.#callback = callback
    this.#onComplete = onComplete
    this.#log = log
  }

  /** Resolves once the subscription is accepted, or has ended without being refused. */
  async open (opening: (sink: Sink) => Subscription & { onEnd (task: () => void): void }): Promise<SubscriptionKey> {
    const started = new Promise<void>((resolve, reject) => { this.#starting = { resolve, reject } })
    const subscription = opening(this)
    // A hook may unsubscribe it by `params.subscriptionKey`, and then the sink hears nothing.
    if (this.#starting !== undefined) subscription.onEnd(() => queueMicrotask(() => this.accepted()))
    await started
    return subscription.key
  }

  accepted (): void {
    this.#starting?.resolve()
    this.#starting = undefined
  }

  next ({ result }: SharedResult): void {
    const answer = this.#callback(result)
    if (answer instanceof Promise) answer.catch((error) => this.#log.error({ err: error }, 'A subscription\'s callback failed'))
  }

  ended (ending: EndReason): void {
    if (ending.reason === 'refused') return this.#starting?.reject(rejection(ending.errors))
    if (ending.reason === 'unavailable') {
      if (this.#starting !== undefined) return this.#starting.reject(ending.error)
      this.#log.error({ err: ending.error }, 'A subscription was closed, because its history could not be read')
      return this.#complete('closed')
    }
    if (ending.reason !== 'failed') return this.#complete(ending.reason)
    this.#guarded(() => this.#callback({ errors: ending.errors }))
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
    attempt(task, ignore, (error) => this.#log.error({ err: error }, 'A subscription\'s callback failed'))
  }
}
