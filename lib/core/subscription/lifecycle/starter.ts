import { traceSubscribe } from '../../execution/trace.js'
import type { BrokerLink } from '../../history/broker.js'
import { isPromise } from '../../support/promise.js'
import { subscriptionStartChannel } from '../../support/tracing.js'
import type { Logger, RequestState } from '../../support/types.js'
import type { SourceValues } from '../delivery/source-values.js'
import { detached } from '../../support/detached.js'
import type { EndReason } from '../registry/sink.js'
import type { Subscriber } from '../registry/subscriber.js'
import type { Topic } from '../registry/topic.js'
import type { ReplayPlan } from '../replay/catch-up.js'
import type { Replayer } from '../replay/replayer.js'
import type { RequestMark } from '../rights/revocations.js'
import { hookErrors, type Rights } from '../rights/rights.js'
import type { FieldHooks, NotifyOptions } from './field-hooks.js'
import { DeliverOnly } from './from-deliver.js'
import { Source, type SourceEnd } from './source.js'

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

interface Start {
  readonly subscriber: Subscriber
  readonly since: RequestMark
  readonly resumes: boolean
  plan: ReplayPlan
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
      if (subscriber.ended) return
      // Register first: an event delivered while the hooks are pending must wait, not vanish.
      topic.add(subscriber)
      const object = request.subscriptionObject ?? defaultObject
      const hasHooks = (topic.hooks.authorize ?? topic.hooks.subscribe ?? object) !== undefined
      const start = { subscriber, since, plan: replayer.plan(subscriber, after), resumes: after != null }
      this.#identify(start, !hasHooks)
      if (subscriber.ended) return
      if (request.progress) topic.progress?.subscribers.add(subscriber)
      sink.registered?.()

      const renews = sink.renewState !== undefined && rights.revocations.verdict(subscriber, since) === 'doubtful'
      if (renews) await rights.renewState(subscriber)
      if (subscriber.ended) return

      const authorized = rights.authorize(subscriber)
      if (isPromise(authorized)) await authorized
      if (subscriber.ended) return

      const opened = traceSubscribe(operation, () => hooks.subscribe(subscriber, object, launch))
      const iterable = isPromise(opened) ? await opened : opened
      const source = iterable && !(iterable instanceof DeliverOnly)
        ? new Source(subscriber, iterable, this.#parts.sourceValues.get(topic)!, log)
        : undefined
      if (subscriber.ended) return
      if (source !== undefined && topic.hooks.authorize === undefined) topic.hasUnguardedSource = true
      const firstStep = topic.hooks.authorize === undefined && sink.remote ? source?.firstStep() : undefined
      if (hasHooks || renews) this.#identify(start, firstStep === undefined)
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
      detached(() => this.#goLive(start, source, firstStep))
    } catch (error) {
      subscriber.stop({ reason: 'refused', errors: hookErrors(subscriber, error) })
    }
  }

  /** Identifies the subscriber, and applies any `complete` since its request that turns out to match it. */
  #identify (start: Start, isFinal: boolean): void {
    const { subscriber, plan } = start
    this.#parts.rights.identify(subscriber, isFinal)
    const revocation = subscriber.revoked ? undefined : this.#parts.rights.revocationOf(subscriber, start.since)
    if (revocation === undefined) return
    if (!start.resumes) return subscriber.stop({ reason: 'complete' })
    // A client that resumes is still owed what came before the call.
    const { head = plan.head } = revocation
    if (head && head.sequence < plan.head!.sequence) start.plan = { ...plan, head: head }
    subscriber.dropEventsAfter(revocation.serial!)
    subscriber.revoked = true
    subscriber.complete()
  }

  async #goLive (start: Start, source: Source | undefined, firstStep?: Promise<SourceEnd | undefined>): Promise<void> {
    const { subscriber } = start
    const reasonFor = ({ thrown }: SourceEnd): EndReason => {
      return thrown ? { reason: 'failed', errors: hookErrors(subscriber, thrown.error) } : { reason: 'complete' }
    }
    if (firstStep !== undefined) {
      const end = await firstStep
      if (end !== undefined) return subscriber.stop(reasonFor(end))
      try {
        if (!subscriber.ended) this.#identify(start, true)
      } catch (error) {
        subscriber.stop({ reason: 'failed', errors: hookErrors(subscriber, error) })
      }
    }
    if (subscriber.ended) return
    this.#parts.replayer.catchUp(subscriber, start.plan, source !== undefined)
    source?.start((end) => {
      // The source may have withdrawn the subscriber's rights, so no later event joins the queue.
      subscriber.topic.delete(subscriber)
      subscriber.afterBacklog(() => subscriber.stop(reasonFor(end)))
    })
  }
}
