import { traceSubscribe } from '../../execution/trace.js'
import type { BrokerLink } from '../../history/broker.js'
import { isPromise } from '../../support/promise.js'
import { subscriptionStartChannel } from '../../support/tracing.js'
import type { Logger, RequestState } from '../../support/types.js'
import type { SourceValues } from '../delivery/source-values.js'
import { detached } from '../../support/detached.js'
import type { Subscriber } from '../registry/subscriber.js'
import type { Topic } from '../registry/topic.js'
import type { ReplayPlan } from '../replay/catch-up.js'
import type { Replayer } from '../replay/replayer.js'
import type { RequestMark } from '../rights/revocations.js'
import { hookErrors, type Rights } from '../rights/rights.js'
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

interface StarterParts {
  readonly link: BrokerLink | undefined
  readonly rights: Rights
  readonly hooks: FieldHooks
  readonly replayer: Replayer
  readonly sourceValues: ReadonlyMap<Topic, SourceValues>
  readonly defaultObject: object | undefined
  readonly log: Logger
}

/** Takes a subscription from its request to its first live event. */
export class Starter {
  readonly #parts: StarterParts

  constructor (parts: StarterParts) {
    this.#parts = parts
  }

  /**
   * Each step is awaited only if it gives a promise, so that with synchronous hooks the subscription is live when
   * this returns. After each step the client may be gone. Never rejects.
   */
  async start (subscriber: Subscriber, request: SubscriptionRequest): Promise<void> {
    const { link, rights, hooks, replayer, defaultObject, log } = this.#parts
    const { topic, sink, group: { field, operation } } = subscriber
    const { after, launch = 'sync', since = rights.revocations.mark() } = request
    try {
      const ready = link?.catchUp(field.name, after != null)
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
      let plan = replayer.plan(subscriber, after)
      sink.registered?.()

      const verdict = rights.revocations.verdict(subscriber, since)
      if (verdict === 'revoked' && after == null) return subscriber.stop({ reason: 'complete' })
      // A client that resumes is still owed what came before the call.
      if (verdict === 'revoked') {
        plan = { ...plan, initialDue: false }
        subscriber.complete()
      }
      if (verdict === 'doubtful' && sink.renewState !== undefined) await rights.renewIdentity(subscriber)
      if (subscriber.ended) return

      const authorized = rights.authorize(subscriber)
      if (isPromise(authorized)) await authorized
      if (subscriber.ended) return

      const object = request.subscriptionObject ?? defaultObject
      const opened = traceSubscribe(operation, () => hooks.subscribe(subscriber, object, launch))
      const iterable = isPromise(opened) ? await opened : opened
      const source =
        iterable && !(iterable instanceof DeliverOnly) ? new Source(subscriber, iterable, log) : undefined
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
    await this.#parts.replayer.catchUp(subscriber, plan, source !== undefined)
    source?.pump(this.#parts.sourceValues.get(topic)!)
  }
}
