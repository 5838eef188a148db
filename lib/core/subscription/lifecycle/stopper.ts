import { isPromise } from '../../support/promise.js'
import { subscriptionEndChannel } from '../../support/tracing.js'
import type { Logger, MaybePromise } from '../../support/types.js'
import { detached } from '../../support/detached.js'
import type { SubscriptionRegistry } from '../registry/registry.js'
import type { EndReason } from '../registry/sink.js'
import type { Subscriber } from '../registry/subscriber.js'
import type { FieldHooks, NotifyOptions } from './field-hooks.js'

/** Every subscription ends here. */
export class Stopper {
  readonly #registry: SubscriptionRegistry
  readonly #hooks: FieldHooks
  readonly #log: Logger

  constructor (registry: SubscriptionRegistry, hooks: FieldHooks, log: Logger) {
    this.#registry = registry
    this.#hooks = hooks
    this.#log = log
  }

  /** `end` is what the sink is told, and is absent where the client left. Settles after `NotifyUnsubscribe`. */
  stop (subscriber: Subscriber, end?: EndReason, options: NotifyOptions = {}): MaybePromise<void> {
    if (subscriber.ended) return
    subscriber.ended = true
    this.#registry.delete(subscriber)

    return detached(() => {
      const field = subscriber.topic.field.name
      subscriber.dispose()
      const done = this.#hooks.unsubscribe(subscriber, options)
      if (subscriptionEndChannel.hasSubscribers && subscriber.accepted) {
        subscriptionEndChannel.publish({ key: subscriber.key, field, reason: end?.reason ?? 'unsubscribed' })
      }
      try {
        if (end !== undefined) subscriber.sink.ended(end)
      } catch (error) {
        this.#log.error({ err: error, field }, 'A subscription\'s onComplete failed')
      }
      return done
    })
  }

  /** The application's `unsubscribe`. */
  unsubscribe (key: number, options: NotifyOptions): MaybePromise<void> {
    const subscriber = this.#registry.subscribers.get(key)
    if (subscriber === undefined) return
    const notifying = isPromise(subscriber.notified?.outcome)
    const done = this.stop(subscriber, undefined, options)
    // A client on the network did not ask for this, and must hear of it.
    if (subscriber.sink.remote) subscriber.sink.ended({ reason: 'complete' })
    // Only the subscription's own hooks know its key this early, and `NotifySubscribe` would wait for itself.
    return notifying ? undefined : done
  }
}
