import { setImmediate as nextTurn } from 'node:timers/promises'
import type { Entry, Position } from '../../history/broker.js'
import { writeCursor } from '../../history/cursor.js'
import { estimateBytes } from '../../history/estimate-bytes.js'
import type { History } from '../../history/history.js'
import { codedError } from '../../support/errors.js'
import { attempt, ignore, isPromise } from '../../support/promise.js'
import type { Batcher } from '../delivery/batcher.js'
import type { LatestDelivery } from '../delivery/latest.js'
import { SubscriptionEvent } from '../registry/event.js'
import { type SharedResult, toSharedResult } from '../registry/sink.js'
import type { Slot } from '../registry/slot.js'
import type { Subscriber } from '../registry/subscriber.js'
import { isInAudience, type Topic } from '../registry/topic.js'
import { hookErrors, type Rights } from '../rights/rights.js'
import type { EventRunner } from '../sharing/event-runner.js'
import type { KeptEvent, KeptEvents, KeptPage } from './kept-events.js'
import type { ReplayGate } from './replay-gate.js'

/** The most events that a subscriber runs side by side, so that slow resolvers don't keep it behind for ever. */
const BATCH = 64
/** A batch's results wait unsent if the client falls behind, so large results get a smaller batch. */
const BATCH_BYTES = 256 * 1024

/** What a new subscriber is owed before its backlog. */
export interface ReplayPlan {
  /** The field's position when the subscriber was registered. Later events are in its backlog. */
  readonly head: Position | undefined
  /** Where the client stands, if its cursor names a place in this history. */
  readonly from: Position | undefined
  readonly initialDue: boolean
  /** Whether the client sent a cursor that can't be resumed from. */
  readonly missed: boolean
}

/** What all subscribers that catch up in one service have in common. */
export interface CatchUpParts {
  readonly history: History | undefined
  readonly keptEvents: KeptEvents
  readonly runner: EventRunner
  readonly latest: ReadonlyMap<Topic, LatestDelivery>
  readonly rights: Rights
  readonly batcher: Batcher<SubscriptionEvent, Slot>
  readonly gate: ReplayGate
}

/** A generator that yields what it waits for. Unlike an async function, it goes on at once where that is no promise. */
type Steps<T = void> = Generator<unknown, T, unknown>

/**
 * Brings a subscriber up to the present: what it missed or its `initial` result, then its backlog. All of that keeps
 * to the client's pace, and joins the live events with no gap and no repeat.
 */
export class CatchUp {
  readonly #parts: CatchUpParts
  readonly #subscriber: Subscriber
  /** One event, until a result shows how many fit, and again whenever the client is behind. */
  #batchSize = 1
  #lastSlot: Slot | undefined

  constructor (parts: CatchUpParts, subscriber: Subscriber) {
    this.#parts = parts
    this.#subscriber = subscriber
  }

  /**
   * Without a plan, only the backlog is sent. `hasSource` says that the field also has events that no history keeps.
   * Resolves once the subscriber is live. Never rejects, and may never settle if the subscription ends first.
   */
  async run (plan?: ReplayPlan, hasSource = false): Promise<void> {
    const subscriber = this.#subscriber
    const steps = this.#all(plan, hasSource)
    const { batcher } = this.#parts
    let counted = true
    const leave = (): void => {
      if (counted) batcher.leave()
      counted = false
    }
    batcher.enter()
    try {
      for (let step = steps.next(), waited = false; !step.done && !subscriber.ended;) {
        let { value } = step
        if (isPromise(value)) {
          if (!waited) subscriber.onEnd(leave)
          waited = true
          value = await value
        }
        if (!subscriber.ended) step = steps.next(value)
      }
    } catch (error) {
      subscriber.stop({ reason: 'unavailable', error })
    }
    leave()
  }

  * #all (plan: ReplayPlan | undefined, hasSource: boolean): Steps {
    if (plan?.from !== undefined) yield* this.#resume(plan.from, plan.head!, plan.initialDue, hasSource)
    else if (plan?.missed) yield* this.#startOver(plan.head)
    else if (plan?.initialDue) yield* this.#sendInitial(plan.head)
    yield* this.#sendBacklog()
  }

  * #resume (from: Position, head: Position, initialDue: boolean, hasSource: boolean): Steps {
    const subscriber = this.#subscriber
    const { history, keptEvents, gate } = this.#parts
    const { field, hooks, progress } = subscriber.topic
    /** Under `latest`, the events of which the newest that `accepts` lets through is replayed. */
    let candidates: KeptEvent[] = []
    let at: KeptPage['next'] = from
    if (from.sequence < head.sequence) yield gate.enter(subscriber.group)

    while (at.sequence < head.sequence) {
      const entries = (yield history!.read(field.name, at, head)) as Entry[] | undefined
      if (entries === undefined) return yield* this.#startOver(head)
      if (initialDue && !subscriber.revoked) yield* this.#sendInitial(from)
      initialDue = false

      const { events, next } = keptEvents.select(subscriber, entries, head)
      if (hooks.latest === undefined) yield* this.#replay(events)
      else candidates = candidates.concat(events).slice(hooks.accepts === undefined ? -1 : 0)
      at = next
      if (typeof at !== 'object') break
      if (at.sequence < head.sequence) yield nextTurn()
      at = keptEvents.skip(subscriber, at, head)
      if (candidates.length === 0) progress!.advance(subscriber, writeCursor(at))
    }
    yield* this.#replayNewest(candidates)
    if (at === 'complete') subscriber.stop({ reason: 'complete' })
    else if (at === 'unreadable' || hasSource) yield* this.#startOver(head)
    else if (initialDue && !subscriber.revoked) yield* this.#sendInitial(from)
  }

  /** Batches end at the same positions for all, so subscribers with nearby cursors fall into step and share. */
  * #replay (events: KeptEvent[]): Steps {
    const blockOf = ({ position }: KeptEvent): number => Math.floor(position.sequence / BATCH)
    while (events.length > 0) {
      yield* this.#waitForClient()
      let count = 1
      while (count < Math.min(events.length, this.#batchSize) && blockOf(events[count]) === blockOf(events[0])) count++
      for (const kept of events.splice(0, count)) this.#reserveKept(kept)
      yield* this.#runBatch()
    }
  }

  * #replayNewest (candidates: KeptEvent[]): Steps {
    for (let sent = false; !sent && candidates.length > 0;) {
      yield* this.#waitForClient()
      const slot = this.#reserveKept(candidates.pop()!)
      yield* this.#runBatch()
      sent = slot.content !== null
    }
  }

  * #sendBacklog (): Steps {
    const subscriber = this.#subscriber
    const backlog = subscriber.backlog!
    for (let rounds = 1; backlog.length > 0; rounds++) {
      if (rounds % BATCH === 0) yield nextTurn()
      const [next] = backlog
      if (next instanceof SubscriptionEvent) {
        yield* this.#sendBacklogEvents()
        continue
      }
      yield this.#queueSent()
      const item = backlog.shift()!
      if (typeof item === 'function') item()
      else if ('lostUntil' in item) yield* this.#recoverFromGap(item.lostUntil)
    }
    // A gap right after the last batch gives the subscriber a new backlog, which another `CatchUp` sends.
    if (subscriber.backlog === backlog) subscriber.backlog = undefined
  }

  * #sendBacklogEvents (): Steps {
    const subscriber = this.#subscriber
    const backlog = subscriber.backlog!
    const latest = this.#parts.latest.get(subscriber.topic)
    if (latest === undefined) yield* this.#waitForClient()
    for (let count = 0; backlog[0] instanceof SubscriptionEvent && (latest || count < this.#batchSize); count++) {
      const event = backlog.shift() as SubscriptionEvent
      // The subscriber's audiences may have changed since the event matched it.
      if (isInAudience(subscriber, event.audiences)) {
        if (latest === undefined) this.#reserve(event, () => event)
        else latest.offer(event, [subscriber])
      }
      event.release()
    }
    if (latest !== undefined) return
    if (backlog.length > 0) return yield* this.#runBatch()
    // The last batch is in the queue, where live events can line up behind it.
    subscriber.backlog = undefined
    this.#parts.batcher.arrived()
  }

  * #recoverFromGap (lostUntil: Position | undefined): Steps {
    const subscriber = this.#subscriber
    const { subscribe, authorize } = subscriber.topic.hooks
    // Such a field checks rights in `subscribe`, if anywhere, and only a new request runs that again.
    const isGuardedBySubscribe = subscribe !== undefined && authorize === undefined
    // A state that is made anew would lack what those hooks wrote on it, such as the user whom a guard signed in.
    const wouldLoseState = subscriber.hooksSawState && subscriber.sink.renewState !== undefined
    if ((isGuardedBySubscribe || wouldLoseState) && subscriber.sink.remote) {
      yield* this.#sendMissed(lostUntil)
      return subscriber.stop({ reason: 'gap' })
    }
    yield attempt(() => this.#parts.rights.renew(subscriber), ignore, (error) => {
      subscriber.stop({ reason: 'failed', errors: hookErrors(subscriber, error) })
    })
    yield* this.#startOver(lostUntil)
  }

  * #startOver (position: Position | undefined): Steps {
    yield* this.#sendMissed(position)
    // After a `complete`, which may have been a revocation, `initial` would show data from after the call.
    const { topic, revoked } = this.#subscriber
    if (topic.hooks.initial !== undefined && !revoked) yield* this.#sendInitial(position)
  }

  * #sendMissed (position: Position | undefined): Steps {
    const message = 'Some events were missed, and can no longer be sent. Load the current state again.'
    const cursor = position && writeCursor(position, this.#subscriber.topic.hooks.initial !== undefined)
    yield* this.#send(toSharedResult({ errors: [codedError('EVENTS_MISSED', message)] }, cursor))
  }

  * #sendInitial (position: Position | undefined): Steps {
    const outcome = this.#parts.runner.runInitial(this.#subscriber, position && writeCursor(position))
    yield* this.#send((yield outcome) as SharedResult | null)
  }

  * #send (shared: SharedResult | null): Steps {
    this.#subscriber.reserve(undefined, true).settle(shared)
    yield this.#queueSent()
  }

  #reserveKept (kept: KeptEvent): Slot {
    return this.#reserve(kept.message, () => this.#parts.keptEvents.toEvent(kept))
  }

  #reserve (key: unknown, createEvent: () => SubscriptionEvent): Slot {
    const { event, members } = this.#parts.batcher.entry(key, createEvent)
    const slot = this.#lastSlot = this.#subscriber.reserve(event, true)
    members.push(slot)
    return slot
  }

  /** Has the reserved slots executed, together with those of other subscribers, and waits until they are sent. */
  * #runBatch (): Steps {
    this.#parts.batcher.arrived()
    yield this.#queueSent()
    const sample = (this.#lastSlot?.content as SharedResult | null | undefined)?.result
    this.#batchSize = Math.min(Math.ceil(BATCH_BYTES / estimateBytes(sample)), BATCH)
  }

  /** A promise, unless the queue is empty already. */
  #queueSent (): Promise<void> | undefined {
    let sent = false
    let resolve = ignore
    this.#subscriber.afterQueue(() => {
      sent = true
      resolve()
    })
    return sent ? undefined : new Promise((_resolve) => { resolve = _resolve })
  }

  /** A loop, since others on the same connection are woken too, and may have filled it again. */
  * #waitForClient (): Steps {
    for (let behind; (behind = this.#subscriber.sink.ready());) {
      this.#batchSize = 1
      yield behind
    }
  }
}
