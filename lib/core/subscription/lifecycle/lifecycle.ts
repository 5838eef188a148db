// A subscription's life, from its request to its end. No other file changes a subscriber's phase, state or identity.
//
//   identifying ─► authorizing ─► subscribing ─► catching up ─► live
//                                                  ▲     │        │
//                                                  │     ▼        │ the broker had a gap
//                                                 renewing ◄──────┘
//
// Any phase may lead to `ended`. Until the subscriber is live, its events wait unexecuted in its backlog.
// A live query has no hooks. It is `renewing` until it may run, and `catching up` during its first run.
import { AsyncResource } from 'node:async_hooks'
import type { Environment } from '../../execution/execution.js'
import type { Operation } from '../../execution/operation.js'
import { traceSubscribe } from '../../execution/trace.js'
import { callAt } from '../../support/call-at.js'
import { detached } from '../../support/detached.js'
import { andThen, isPromise } from '../../support/promise.js'
import { runSteps, type Steps } from '../../support/steps.js'
import { subscriptionEndChannel, subscriptionStartChannel } from '../../support/tracing.js'
import type { MaybePromise, RequestState } from '../../support/types.js'
import type { Matcher } from '../filter/matcher.js'
import type { Confirm, LiveQueries } from '../live/live-queries.js'
import type { SubscriptionOptions } from '../registry/options.js'
import type { Gap } from '../registry/queue.js'
import type { Registry } from '../registry/registry.js'
import type { EndReason, Sink } from '../registry/sink.js'
import type { Phase, Subscriber } from '../registry/subscriber.js'
import type { Topic } from '../registry/topic.js'
import { CatchUp, type CatchUpParts } from '../replay/catch-up.js'
import { DeliverOnly } from '../sources/from-deliver.js'
import { Source, type SourceEnd } from '../sources/source.js'
import type { SourceValues } from '../sources/source-values.js'
import { FieldHooks, hookErrors, type NotifyOptions } from './field-hooks.js'
import { audiencesOf, deadlineOf, partitionOf, shareKeyOf } from './identity.js'
import { type RequestMark, Revocations } from './revocations.js'

export interface SubscriptionRequest extends NotifyOptions {
  readonly state: RequestState
  /** A cursor, as the client gave it. */
  readonly after?: unknown
  /** Whether the client wants the field's cursor when no event is for it. */
  readonly progress?: boolean
  /** When the request began, if that was before the subscription is opened. */
  readonly since?: RequestMark
  /** For a live query: asks `onOperation` again, after a gap. Throws or rejects to refuse. */
  readonly approveAgain?: (state: RequestState) => MaybePromise<void>
}

interface LifecycleParts {
  readonly environment: Environment
  readonly options: SubscriptionOptions
  readonly registry: Registry
  readonly sourceValues: ReadonlyMap<Topic, SourceValues>
  readonly catchUp: CatchUpParts
  readonly liveQueries: LiveQueries | undefined
}

/** To all other files a subscriber's members are read-only. */
const writable = (subscriber: Subscriber): { -readonly [Key in keyof Subscriber]: Subscriber[Key] } => subscriber

/** Moves a subscriber to its next phase. Any step may have ended the subscription, and then it stays ended. */
function enter (subscriber: Subscriber, phase: Phase): void {
  if (!subscriber.ended) writable(subscriber).phase = phase
}

/** What the steps of one start have in common. `resume` is set if the client sent a cursor. */
interface Start {
  readonly since: RequestMark
  readonly resume?: CatchUp
  /** Set long after acceptance, when an `expiresAt` such as "an hour from now" must not start its hour again. */
  readonly keepsExpiry?: boolean
}

interface Renewal {
  readonly approveAgain: SubscriptionRequest['approveAgain']
  /** Until the subscriber's first result is confirmed, the mark since which any `complete` may turn out to apply. */
  since: RequestMark | undefined
}

const COMPLETE: EndReason = { reason: 'complete' }

export class Lifecycle {
  readonly revocations = new Revocations()
  readonly #parts: LifecycleParts
  /** For each subscriber on a field with hooks or notifications. */
  readonly #hooks = new Map<Subscriber, FieldHooks>()
  /** For each subscriber with an expiry, its time and the function that cancels its timer. */
  readonly #expiries = new Map<Subscriber, { deadline: number, cancel: () => void }>()
  /** For each live query, if there is a broker: what it needs after a gap. */
  readonly #renewals = new Map<Subscriber, Renewal>()
  readonly #unsubscribing = new Set<Promise<void>>()
  readonly #cancel = (subscriber: Subscriber): void => void this.end(subscriber)

  constructor (parts: LifecycleParts) {
    this.#parts = parts
  }

  /** With synchronous hooks the subscription is live when this returns. Throws what `Registry.add` throws. */
  open (operation: Operation, request: SubscriptionRequest, sink: Sink): Subscriber {
    const subscriber = this.#parts.registry.add(operation, request.state, sink, this.#cancel)
    runSteps(this.#start(subscriber, request), subscriber)
    return subscriber
  }

  /**
   * The steps up to acceptance, in the async context of the request. Any step may end the subscription, also one that
   * does not wait. So each is followed by a `yield`, from which an ended subscription is never resumed.
   */
  * #start (subscriber: Subscriber, request: SubscriptionRequest): Steps {
    const { environment, options, catchUp: { link } } = this.#parts
    const { topic, sink, group: { operation } } = subscriber
    const { after, launch = 'sync', since = this.revocations.mark() } = request
    const object = request.subscriptionObject ?? options.subscription
    try {
      // 1. The broker brings all that was published before the request, so that the field's head is known.
      //    A history in memory has no field for live queries.
      if (!operation.isLive) yield link?.catchUp(topic.field.name, after != null)
      else if (options.broker !== undefined) yield link!.catchUp(topic.field.name, false)
    } catch (error) {
      return void this.end(subscriber, { reason: 'unavailable', error })
    }

    if (operation.isLive) return yield* this.#startLiveQuery(subscriber, request, since)

    try {
      // 2. Register and identify. An event that is delivered while the hooks are pending must wait, not vanish.
      const hasHooks = (topic.hooks.authorize ?? topic.hooks.subscribe ?? object) !== undefined
      const hooks = hasHooks ? new FieldHooks(environment, subscriber, object, options.broker !== undefined) : undefined
      const catchUp = new CatchUp(this.#parts.catchUp, subscriber, after)
      const start = { since, resume: after == null ? undefined : catchUp }
      subscriber.queue.lastCursor = catchUp.firstCursor
      topic.add(subscriber)
      yield this.#identify(subscriber, start, hasHooks ? 'provisional' : 'final')
      if (hooks !== undefined) this.#hooks.set(subscriber, hooks)
      if (request.progress) topic.progress?.subscribers.add(subscriber)
      yield sink.registered?.()
      // A gap since the request may have hidden a `complete`, so the state is then made again.
      const isInDoubt = sink.renewState !== undefined && this.revocations.isInDoubt(subscriber, since)
      if (isInDoubt) yield* this.#renewState(subscriber)

      // 3. `authorize`.
      enter(subscriber, 'authorizing')
      yield hooks?.authorize()

      // 4. `NotifySubscribe`, then `subscribe`. Only a `Source` closes its iterable, so it is made in any case.
      enter(subscriber, 'subscribing')
      const opening = traceSubscribe(operation, () => hooks?.subscribe(launch))
      const source = (yield andThen(opening, (given) => this.#openSource(subscriber, given))) as Source | undefined

      // 5. Identify again, since a hook may have signed the user in. Then accept.
      const firstStep = topic.hooks.authorize === undefined && sink.remote ? source?.waitForFirstStep() : undefined
      if (hasHooks || isInDoubt) yield this.#identify(subscriber, start, firstStep ? 'provisional' : 'final')
      yield this.#accept(subscriber, after != null)
      detached(() => runSteps(this.#goLive(subscriber, start, catchUp, source, firstStep), subscriber))
    } catch (error) {
      this.end(subscriber, { reason: 'refused', errors: hookErrors(subscriber, error) })
    }
  }

  /** The steps after acceptance, outside every async context. */
  * #goLive (
    subscriber: Subscriber, start: Start, catchUp: CatchUp, source?: Source, firstStep?: Promise<unknown>
  ): Steps {
    // 6. Without `authorize`, a generator's first step is its check of rights. A client gets nothing before that.
    if (firstStep !== undefined) {
      const end = (yield firstStep) as SourceEnd | undefined
      if (end !== undefined) return void this.end(subscriber, reasonOf(subscriber, end))
      yield this.#identifyAccepted(subscriber, start)
    }
    if (source !== undefined) this.#startSource(subscriber, source, start.since)

    // 7. Catch up, and go live.
    yield* this.#catchUp(subscriber, catchUp, catchUp.sendPast(source !== undefined))
  }

  /** Sends what the client missed or its `initial` result, and then its backlog. */
  * #catchUp (subscriber: Subscriber, catchUp: CatchUp, sendPast?: Steps<boolean>): Steps {
    const { participants } = this.#parts.catchUp.batcher
    if (subscriber.ended) return
    participants.add(subscriber)
    try {
      if (sendPast !== undefined && (yield* sendPast)) return void this.end(subscriber, COMPLETE)
      for (let gap; (gap = yield* catchUp.sendBacklog());) yield* this.#renew(subscriber, catchUp, gap)
    } catch (error) {
      return void this.end(subscriber, { reason: 'unavailable', error })
    }
    participants.delete(subscriber)
    subscriber.queue.backlog = undefined
    enter(subscriber, 'live')
  }

  /** The broker has lost some of the field's messages. Each subscriber first gets what was queued before the gap. */
  reportGap (topic: Topic): void {
    this.revocations.addGap(topic)
    if (topic === this.#parts.registry.liveTopic) return this.#renewLiveQueries(topic)
    const gap = { lostUntil: topic.head() }
    for (const subscriber of topic.subscribers) {
      const backlog = subscriber.queue.backlog ??= []
      // Gaps with nothing between them are one gap, and cost one `initial`.
      if ('lostUntil' in (backlog.at(-1) ?? {})) backlog.pop()
      backlog.push(gap)
      if (subscriber.phase !== 'live') continue
      enter(subscriber, 'renewing')
      const steps = this.#catchUp(subscriber, new CatchUp(this.#parts.catchUp, subscriber))
      detached(() => queueMicrotask(() => runSteps(steps, subscriber)))
    }
  }

  /** 8. A gap may have hidden a `complete`, so the subscriber's rights are established anew before it gets more. */
  * #renew (subscriber: Subscriber, catchUp: CatchUp, { lostUntil }: Gap): Steps {
    const { sink, topic: { hooks: { subscribe, authorize } } } = subscriber
    const hooks = this.#hooks.get(subscriber)
    enter(subscriber, 'renewing')
    // Only a new request runs `subscribe` again, so a client that depends on it has to make one.
    const isGuardedBySubscribe = subscribe !== undefined && authorize === undefined
    const wouldLoseSignIn = sink.renewState !== undefined && hooks?.mayHaveSignedIn
    if (sink.remote && (isGuardedBySubscribe || wouldLoseSignIn)) {
      yield* catchUp.sendMissed(lostUntil)
      yield this.end(subscriber, { reason: 'gap' })
    }
    try {
      const since = this.revocations.mark()
      yield* this.#renewState(subscriber)
      yield hooks?.authorizeAgain()
      yield this.#identify(subscriber, { since }, 'final')
    } catch (error) {
      yield this.end(subscriber, { reason: 'failed', errors: hookErrors(subscriber, error) })
    }
    enter(subscriber, 'catching up')
    yield* catchUp.startOver(lostUntil)
  }

  /** The application's `complete`. `found` are the subscribers that match. `calledAt` comes through the broker. */
  complete (topic: Topic, matcher: Matcher, found: readonly Subscriber[], calledAt?: number): void {
    this.revocations.addCompletion(topic, matcher, calledAt, topic.head())
    // All of them leave the topic first, since one's `onComplete` may deliver.
    for (const subscriber of found) {
      topic.delete(subscriber)
      writable(subscriber).completed = true
    }
    this.#parts.catchUp.latest.get(topic)?.hurry(found)
    // A live query has no past to be owed, so its waiting and unfinished runs are dropped.
    for (const subscriber of found) {
      if (subscriber.group.operation.isLive) this.end(subscriber, COMPLETE)
      else this.#endAfterQueue(subscriber, COMPLETE)
    }
  }

  /** The application's `unsubscribe`. */
  unsubscribe (subscriber: Subscriber, options: NotifyOptions): MaybePromise<void> {
    const isNotifying = this.#hooks.get(subscriber)?.isNotifying
    const done = this.end(subscriber, undefined, options)
    // A client on the network did not ask for this, and must hear of it.
    if (subscriber.sink.remote) subscriber.sink.ended(COMPLETE)
    // Only the subscription's own hooks know its key this early, and `NotifySubscribe` would wait for itself.
    return isNotifying ? undefined : done
  }

  /**
   * 9. Every subscription ends here, and what is still queued for it is dropped. `end` is what the sink is told, and is
   * absent where the client left. Settles after `NotifyUnsubscribe`.
   */
  end (subscriber: Subscriber, end?: EndReason, options: NotifyOptions = {}): MaybePromise<void> {
    const { phase, key, topic, sink } = subscriber
    if (phase === 'ended') return
    enter(subscriber, 'ended')
    this.#parts.registry.delete(subscriber)
    this.#parts.catchUp.batcher.participants.delete(subscriber)
    this.#renewals.delete(subscriber)
    this.#expireAt(subscriber, undefined)

    return detached(() => {
      subscriber.dispose()
      this.#parts.liveQueries?.stop(subscriber)
      const done = this.#notifyUnsubscribe(subscriber, options)
      const wasAccepted = phase === 'catching up' || phase === 'live' || phase === 'renewing'
      if (wasAccepted && subscriptionEndChannel.hasSubscribers) {
        subscriptionEndChannel.publish({ key, field: topic.field.name, reason: end?.reason ?? 'unsubscribed' })
      }
      try {
        if (end !== undefined) sink.ended(end)
      } catch (error) {
        topic.logError(error, 'A subscription\'s onComplete failed')
      }
      return done
    })
  }

  /** Resolves when the `NotifyUnsubscribe`s that are running have finished. */
  async released (): Promise<void> {
    await Promise.all(this.#unsubscribing)
  }

  /** A live query has no `authorize`. Its resolvers check rights in its first run, and may sign the user in then. */
  * #startLiveQuery (subscriber: Subscriber, { approveAgain }: SubscriptionRequest, since: RequestMark): Steps {
    const { topic, sink, queue } = subscriber
    if (this.#parts.options.broker !== undefined) this.#renewals.set(subscriber, { approveAgain, since })
    queue.backlog = undefined
    topic.add(subscriber)
    yield this.#identify(subscriber, { since }, 'provisional')
    yield sink.registered?.()
    yield this.#accept(subscriber, false)
    const isInDoubt = this.revocations.isInDoubt(subscriber, since)
    detached(() => runSteps(this.#runFirst(subscriber, since, isInDoubt), subscriber))
  }

  /** After a gap any change, and any `complete`, may have been lost. So each live query starts over. */
  #renewLiveQueries ({ subscribers }: Topic): void {
    for (const subscriber of subscribers) {
      // One that is renewing already will see the new gap before it runs.
      if (subscriber.phase === 'renewing') continue
      enter(subscriber, 'renewing')
      const since = this.#renewals.get(subscriber)!.since ??= this.revocations.mark()
      this.#parts.liveQueries!.stop(subscriber)
      detached(() => queueMicrotask(() => runSteps(this.#runFirst(subscriber, since, true), subscriber)))
    }
  }

  /** Starts a live query's first run. While its state is in doubt, that is made anew and `onOperation` is asked. */
  * #runFirst (subscriber: Subscriber, since: RequestMark, isInDoubt: boolean): Steps {
    const liveQueries = this.#parts.liveQueries!
    if (subscriber.ended) return
    enter(subscriber, 'renewing')
    try {
      do {
        const mark = this.revocations.mark()
        if (isInDoubt) {
          yield* this.#renewState(subscriber)
          yield this.#renewals.get(subscriber)?.approveAgain?.(subscriber.state)
          yield this.#identify(subscriber, { since }, 'provisional')
        }
        if (subscriber.topic.isShared) yield liveQueries.gate.enter(subscriber.group)
        isInDoubt = this.revocations.isInDoubt(subscriber, mark)
      } while (isInDoubt)
    } catch (error) {
      return void this.end(subscriber, { reason: 'failed', errors: hookErrors(subscriber, error) })
    }
    enter(subscriber, 'catching up')
    liveQueries.start(subscriber, this.#confirmerOf(subscriber, since))
  }

  /** Identifies a live query again before a result is sent, until a run has had no errors, and so passed the guards. */
  #confirmerOf (subscriber: Subscriber, since: RequestMark | undefined): Confirm {
    let keptSince: (() => RequestMark) | undefined
    return ({ errors }) => {
      const { partition, phase } = subscriber
      try {
        this.#identify(subscriber, { since: since ?? keptSince!(), keepsExpiry: phase === 'live' }, 'final')
      } catch (error) {
        // If a guard refused the run, the option threw for want of a user, and the guard's error is the one to show.
        this.end(subscriber, { reason: 'failed', errors: errors ?? hookErrors(subscriber, error) })
      }
      // A run that began in another partition has used that partition's loaders.
      if (subscriber.ended || (typeof partition === 'string' && partition !== subscriber.partition)) return false
      if (errors !== undefined) keptSince ??= this.revocations.keepForAWhile(since)
      since = undefined
      const renewal = this.#renewals.get(subscriber)
      if (renewal !== undefined) renewal.since = undefined
      enter(subscriber, 'live')
      return true
    }
  }

  /**
   * Derives the subscriber's audiences, share key, partition and expiry from its state as it is now, and applies any
   * `complete` since the request that now turns out to match. Before the hooks have run the user may not be signed in,
   * so an option that throws refuses the subscription only when its `answer` is final.
   */
  #identify (subscriber: Subscriber, { since, resume, keepsExpiry }: Start, answer: 'provisional' | 'final'): void {
    const { options } = this.#parts
    const { topic, state } = subscriber
    try {
      if (options.audiences !== undefined) this.#setAudiences(subscriber, audiencesOf(options, state) ?? [])
      // A share key was written for the resolvers of events, and says nothing of those of queries.
      if (!subscriber.group.operation.isLive) writable(subscriber).shareKey = shareKeyOf(options, state)
      writable(subscriber).partition = partitionOf(options, state)
      const deadline = deadlineOf(options, state)
      const earlier = keepsExpiry ? this.#expiries.get(subscriber)?.deadline : undefined
      this.#expireAt(subscriber, earlier === undefined ? deadline : Math.min(earlier, deadline ?? Infinity))
    } catch (error) {
      if (answer === 'final') throw error
      if (typeof options.share === 'object' && options.share.partition) writable(subscriber).partition = subscriber
    }
    if (subscriber.ended) return
    if (answer === 'final') topic.unconfirmed.delete(subscriber)
    else this.#markUnconfirmed(subscriber)

    const revocation = subscriber.completed ? undefined : this.revocations.find(subscriber, since)
    if (revocation === undefined) return
    if (resume === undefined) return void this.end(subscriber, COMPLETE)
    // A client that resumes is still owed what came before the call.
    resume.stopAt(revocation.head)
    subscriber.queue.dropEventsAfter(revocation.serial)
    writable(subscriber).completed = true
    this.#endAfterQueue(subscriber, COMPLETE)
  }

  /** A subscriber that joins an audience late is given that audience's events since it was registered. */
  #setAudiences (subscriber: Subscriber, audiences: readonly string[]): void {
    const { topic, audiences: before } = subscriber
    topic.reindex(subscriber, () => { writable(subscriber).audiences = audiences })
    if (!topic.unconfirmed.has(subscriber) || audiences.every((audience) => before.includes(audience))) return
    const missed = topic.unconfirmed.eventsFor(subscriber, (matcher) => {
      return !matcher.audiences!.some((audience) => before.includes(audience)) && topic.matches(matcher, subscriber)
    })
    if (missed === undefined) this.end(subscriber, { reason: 'overflow' })
    else subscriber.queue.postponeInOrder(missed)
  }

  #markUnconfirmed (subscriber: Subscriber): void {
    const { topic, queue } = subscriber
    const getsEvents = queue.backlog !== undefined && topic.subscribers.has(subscriber)
    if (getsEvents && this.#parts.options.audiences !== undefined) topic.unconfirmed.add(subscriber)
  }

  /** For a subscriber that was accepted before its generator had the chance to sign the user in. */
  #identifyAccepted (subscriber: Subscriber, start: Start): void {
    try {
      this.#identify(subscriber, start, 'final')
    } catch (error) {
      this.end(subscriber, { reason: 'failed', errors: hookErrors(subscriber, error) })
    }
  }

  #expireAt (subscriber: Subscriber, deadline: number | undefined): void {
    this.#expiries.get(subscriber)?.cancel()
    this.#expiries.delete(subscriber)
    if (deadline === undefined || subscriber.ended) return
    // A timer holds the async context that it was set in, and with that the whole request.
    const cancel = detached(() => callAt(deadline, () => this.end(subscriber, { reason: 'expired' })))
    if (!subscriber.ended) this.#expiries.set(subscriber, { deadline, cancel })
  }

  /** Calls the option `state` again. A subscriber in process keeps the state that it was given. */
  * #renewState (subscriber: Subscriber): Steps {
    const { sink } = subscriber
    this.#markUnconfirmed(subscriber)
    if (sink.renewState !== undefined) writable(subscriber).state = (yield sink.renewState()) as RequestState
  }

  #openSource (subscriber: Subscriber, iterable: AsyncIterable<unknown> | undefined): Source | undefined {
    const { topic } = subscriber
    if (iterable === undefined || iterable instanceof DeliverOnly) return undefined
    if (topic.hooks.authorize === undefined) topic.hasUnguardedSource = true
    return new Source(subscriber, iterable, this.#parts.sourceValues.get(topic)!)
  }

  #startSource (subscriber: Subscriber, source: Source, since: RequestMark): void {
    if (source.isInFirstStep) this.#identifyAtFirstStep(subscriber, source, this.revocations.keepForAWhile(since))
    source.start(this.#sourceEnded.bind(this, subscriber))
  }

  #identifyAtFirstStep (subscriber: Subscriber, source: Source, since: () => RequestMark): void {
    source.onFirstStep((end) => {
      if (end === undefined) this.#identifyAccepted(subscriber, { since: since(), keepsExpiry: true })
    })
  }

  /** A source that throws may have withdrawn the subscriber's rights, as a call of `complete` may. */
  #sourceEnded (subscriber: Subscriber, end: SourceEnd): void {
    if (end.thrown !== undefined) writable(subscriber).completed = true
    this.#endAfterQueue(subscriber, reasonOf(subscriber, end))
  }

  #accept (subscriber: Subscriber, resumed: boolean): void {
    const { key, topic, group: { operation } } = subscriber
    enter(subscriber, 'catching up')
    const runsInRequest = operation.isLive ? !topic.isShared : topic.hooks.share === false
    if (runsInRequest) writable(subscriber).requestContext = new AsyncResource('graphql-deliver')
    if (resumed) topic.figures.resumed++
    if (subscriptionStartChannel.hasSubscribers) {
      subscriptionStartChannel.publish({ key, field: topic.field.name, operationName: operation.name, resumed })
    }
    subscriber.sink.accepted(subscriber)
  }

  /** Lets the subscriber have what is queued for it, and no later event: it may have lost its rights. */
  #endAfterQueue (subscriber: Subscriber, end: EndReason): void {
    subscriber.topic.delete(subscriber)
    subscriber.queue.afterBacklog(() => void this.end(subscriber, end))
  }

  #notifyUnsubscribe (subscriber: Subscriber, options: NotifyOptions): MaybePromise<void> {
    const hooks = this.#hooks.get(subscriber)
    this.#hooks.delete(subscriber)
    const done = hooks?.unsubscribe(options)
    if (!isPromise(done)) return
    const tracked: Promise<void> = Promise.resolve(done).then(() => { this.#unsubscribing.delete(tracked) })
    this.#unsubscribing.add(tracked)
    return tracked
  }
}

function reasonOf (subscriber: Subscriber, { thrown }: SourceEnd): EndReason {
  return thrown === undefined ? COMPLETE : { reason: 'failed', errors: hookErrors(subscriber, thrown.error) }
}
