import { traceSubscribe } from '../../execution/trace.js'
import type { BrokerLink } from '../../history/broker.js'
import { isPromise } from '../../support/promise.js'
import { subscriptionStartChannel } from '../../support/tracing.js'
import type { Logger, RequestState } from '../../support/types.js'
import { SourceValues } from '../delivery/source-values.js'
import { detached } from '../registry/detached.js'
import type { SubscriptionOptions } from '../registry/options.js'
import type { Subscriber } from '../registry/subscriber.js'
import type { Topic } from '../registry/topic.js'
import { CatchUp, type CatchUpServices } from '../replay/catch-up.js'
import { planReplay, type ReplayPlan } from '../replay/replay-plan.js'
import type { RequestMark } from '../rights/revocations.js'
import { hookErrors } from '../rights/rights.js'
import type { FieldHooks, NotifyOptions } from './field-hooks.js'
import { DeliverOnly } from './from-deliver.js'
import { Source } from './source.js'

export interface SubscriptionRequest extends NotifyOptions {
  readonly state: RequestState
  /** A cursor, as the client gave it. */
  readonly after?: unknown
  /** Whether the client wants the field's cursor when no event is for it. */
  readonly progress?: boolean
  /** When the request began, if that was before the subscription is opened. */
  readonly since?: RequestMark
}

/** Takes a subscription from its request to its first live event. */
export class Starter {
  readonly #services: CatchUpServices
  readonly #hooks: FieldHooks
  readonly #link: BrokerLink | undefined
  readonly #defaultObject: object | undefined
  readonly #log: Logger
  readonly #sourceValues = new Map<Topic, SourceValues>()

  constructor (
    services: CatchUpServices,
    hooks: FieldHooks,
    link: BrokerLink | undefined,
    options: SubscriptionOptions,
    log: Logger
  ) {
    this.#services = services
    this.#hooks = hooks
    this.#link = link
    this.#defaultObject = options.subscription
    this.#log = log
    const { registry, dispatcher } = services
    for (const topic of registry.topics.values()) {
      this.#sourceValues.set(topic, new SourceValues(registry, dispatcher, topic, options.eventState !== undefined))
    }
  }

  /**
   * Each step is awaited only if it gives a promise, so that with synchronous hooks the subscription is live when
   * this returns. After each step the client may be gone. Never rejects.
   */
  async start (subscriber: Subscriber, request: SubscriptionRequest): Promise<void> {
    const { rights, history } = this.#services
    const { topic, sink, group: { field, operation } } = subscriber
    const { after, launch = 'sync', since = rights.revocations.mark() } = request
    try {
      const ready = this.#link?.catchUp(field.name, after != null)
      if (isPromise(ready)) await ready
    } catch (error) {
      return subscriber.stop({ reason: 'unavailable', error })
    }

    try {
      if (!subscriber.ended) rights.identify(subscriber)
      if (subscriber.ended) return
      // Register first: an event delivered while the hooks are pending must wait, not vanish.
      topic.add(subscriber)
      if (request.progress) topic.progress?.subscribers.add(subscriber)
      const plan = planReplay(history, subscriber, after)
      sink.registered?.()

      const verdict = rights.revocations.verdict(subscriber, since)
      if (verdict === 'revoked' && after == null) return subscriber.stop({ reason: 'complete' })
      // A client that resumes is still owed what came before the call.
      if (verdict === 'revoked') subscriber.complete()
      if (verdict === 'doubtful' && sink.renewState !== undefined) await rights.renewIdentity(subscriber)
      if (subscriber.ended) return

      const authorized = rights.authorize(subscriber)
      if (isPromise(authorized)) await authorized
      if (subscriber.ended) return

      const object = request.subscriptionObject ?? this.#defaultObject
      const opened = traceSubscribe(operation, () => this.#hooks.subscribe(subscriber, object, launch))
      const iterable = isPromise(opened) ? await opened : opened
      const source =
        iterable && !(iterable instanceof DeliverOnly) ? new Source(subscriber, iterable, this.#log) : undefined
      if (subscriber.ended) return

      subscriber.accepted = true
      if (subscriptionStartChannel.hasSubscribers) {
        const { key } = subscriber
        subscriptionStartChannel.publish({
          key,
          field: field.name,
          operationName: operation.name,
          resumed: after != null
        })
      }
      sink.accepted(subscriber)
      detached(() => this.#goLive(subscriber, plan, source))
    } catch (error) {
      subscriber.stop({ reason: 'refused', errors: hookErrors(subscriber, error) })
    }
  }

  async #goLive (subscriber: Subscriber, plan: ReplayPlan, source: Source | undefined): Promise<void> {
    const { topic } = subscriber
    if (source !== undefined && topic.hooks.authorize === undefined) {
      topic.hasUnguardedSource = true
      if (subscriber.sink.remote) await source.firstStep()
    }
    if (subscriber.ended) return
    await new CatchUp(this.#services, subscriber).run(plan, source !== undefined)
    source?.pump(this.#sourceValues.get(topic)!)
  }
}
