// How a subscriber catches up with no gap and no repeat. When it is registered, the field's head is noted. Every event
// up to that head is in the history, and every later one goes into the subscriber's backlog. So it is sent the history
// from its cursor to that head, then the backlog until that is empty, and is then live. Both are executed a batch at a
// time, as fast as the client reads. If the history no longer has what it missed, it is told EVENTS_MISSED instead.
import { setImmediate as nextTurn } from 'node:timers/promises'
import type { BrokerLink, Entry, Position } from '../../history/broker.js'
import { type Cursor, readCursor, writeCursor } from '../../history/cursor.js'
import { estimateBytes } from '../../history/estimate-bytes.js'
import { copyData } from '../../support/data.js'
import { codedError } from '../../support/errors.js'
import { ignore } from '../../support/promise.js'
import type { Steps } from '../../support/steps.js'
import type { TimeSlice } from '../../support/time-slice.js'
import type { MaybePromise } from '../../support/types.js'
import type { Batcher } from '../delivery/batcher.js'
import type { LatestDelivery } from '../delivery/latest.js'
import type { MessageReader } from '../filter/message-reader.js'
import { type QueuedBytes, SubscriptionEvent } from '../registry/event.js'
import type { Gap, Slot } from '../registry/queue.js'
import { type SharedResult, toSharedResult } from '../registry/sink.js'
import type { Subscriber } from '../registry/subscriber.js'
import { isInAudience, type Topic } from '../registry/topic.js'
import type { SkipIndex } from './skip-index.js'
import type { StartGate } from '../delivery/start-gate.js'

/** The most events that a subscriber runs side by side, so that slow resolvers don't keep it behind for ever. */
const BATCH = 64
/** A batch's results wait unsent if the client falls behind, so large results get a smaller batch. */
const BATCH_BYTES = 256 * 1024

/** What all subscribers that catch up in one service have in common. */
export interface CatchUpParts {
  readonly link: BrokerLink | undefined
  readonly reader: MessageReader
  readonly queued: QueuedBytes
  readonly latest: ReadonlyMap<Topic, LatestDelivery>
  readonly batcher: Batcher<SubscriptionEvent, Slot>
  readonly gate: StartGate
  readonly skipIndex: SkipIndex
  readonly slice: TimeSlice
  readonly runInitial: (subscriber: Subscriber, cursor: string | undefined) => MaybePromise<SharedResult>
}

/** An entry of the history that is for the subscriber, with its subscription object. */
type KeptEvent = Entry & { readonly object: unknown }

/** Sends one subscriber what it is owed before its live events. */
export class CatchUp {
  readonly #parts: CatchUpParts
  readonly #subscriber: Subscriber
  /** Where the replay ends. */
  #head: Position | undefined
  /** Where the client stands, if its cursor names a place in this history. */
  readonly #from: Cursor | undefined
  /** Whether the client sent a cursor that can't be resumed from. */
  readonly #missed: boolean
  #initialDue: boolean
  /** One event, until a result shows how many fit, and again whenever the client is behind. */
  #batchSize = 1
  #lastSlot: Slot | undefined

  /** Made as the subscriber is registered, or after a gap. `after` is the client's cursor, if it sent one. */
  constructor (parts: CatchUpParts, subscriber: Subscriber, after?: unknown) {
    const { topic } = subscriber
    this.#parts = parts
    this.#subscriber = subscriber
    const head = this.#head = topic.head()
    const cursor = readCursor(after)
    const known = head && cursor && cursor.sequence <= head.sequence && parts.link!.continues(topic.field.name, cursor)
    this.#from = known ? cursor : undefined
    this.#missed = after != null && !known
    this.#initialDue = topic.hooks.initial !== undefined && (this.#from?.initialDue ?? true)
  }

  /** Where the client may resume before it has had anything. None if EVENTS_MISSED is due: it would hide the loss. */
  get firstCursor (): string | undefined {
    if (this.#head === undefined || this.#missed) return undefined
    return writeCursor(this.#from ?? this.#head, this.#initialDue)
  }

  /** Ends the replay at this position at the latest. */
  stopAt (position: Position | undefined): void {
    if (position !== undefined && position.sequence < this.#head!.sequence) this.#head = position
  }

  /**
   * Sends what the client missed, or its `initial` result. `hasSource` says that the field also has events that no
   * history keeps. Tells whether the history holds a `complete` for the subscription.
   */
  * sendPast (hasSource: boolean): Steps<boolean> {
    if (this.#from !== undefined) {
      const outcome = yield* this.#replayHistory(this.#from, this.#head!)
      if (outcome === 'completed') return true
      if (outcome === 'lost' || hasSource) yield* this.startOver(this.#head)
      else yield* this.#sendInitialIfDue()
    } else if (this.#missed) {
      yield* this.startOver(this.#head)
    } else if (this.#initialDue) {
      yield* this.#sendInitial(this.#head)
    }
    return false
  }

  /** Sends the backlog until it is empty, or up to a gap, which it returns. */
  * sendBacklog (): Steps<Gap | undefined> {
    const backlog = this.#subscriber.queue.backlog!
    for (let rounds = 0; backlog.length > 0; rounds++) {
      if (rounds >= BATCH) yield this.#parts.slice.pause()
      if (backlog[0] instanceof SubscriptionEvent) {
        yield* this.#sendBacklogEvents()
        continue
      }
      yield this.#slotsSent()
      const item = backlog.shift() as Gap | (() => void)
      if (typeof item !== 'function') return item
      yield item()
    }
    return undefined
  }

  /** Tells the client of its loss, and then gives it the present state if the field has an `initial`. */
  * startOver (position: Position | undefined): Steps {
    yield* this.sendMissed(position)
    // After a `complete`, which may have been a revocation, `initial` would show data from after the call.
    const { topic, completed } = this.#subscriber
    if (topic.hooks.initial !== undefined && !completed) yield* this.#sendInitial(position)
  }

  * sendMissed (position: Position | undefined): Steps {
    this.#subscriber.topic.figures.missed++
    const message = 'Some events were missed, and can no longer be sent. Load the current state again.'
    const cursor = position && writeCursor(position, this.#subscriber.topic.hooks.initial !== undefined)
    yield* this.#send(toSharedResult({ errors: [codedError('EVENTS_MISSED', message)] }, cursor))
  }

  * #replayHistory (from: Position, head: Position): Steps<'completed' | 'lost' | undefined> {
    const subscriber = this.#subscriber
    const { link, gate, skipIndex } = this.#parts
    const { field, hooks, progress } = subscriber.topic
    /** Under `latest`, the events of which the newest that `accepts` lets through is replayed. */
    let candidates: KeptEvent[] = []
    let outcome: 'completed' | 'lost' | undefined
    if (from.sequence < head.sequence) yield gate.enter(subscriber.group)

    for (let at = from; at.sequence < head.sequence;) {
      const entries = (yield link!.read(field.name, at, head)) as Entry[] | undefined
      if (entries === undefined) return 'lost'
      yield* this.#sendInitialIfDue()

      const events: KeptEvent[] = []
      outcome = this.#select(entries, head, events)
      if (hooks.latest === undefined) yield* this.#replay(events)
      else candidates = candidates.concat(events).slice(hooks.accepts === undefined ? -1 : 0)
      if (outcome !== undefined) break
      const { sequence } = entries.at(-1)!.position
      if (sequence < head.sequence) yield nextTurn()
      at = { epoch: head.epoch, sequence: skipIndex.skip(subscriber, sequence, head) }
      if (candidates.length === 0) progress!.advance(subscriber, writeCursor(at))
    }
    yield* this.#replayNewest(candidates)
    return outcome
  }

  /** Adds the subscriber's events in one page of the history to `events`. Tells why the replay stops, if it does. */
  #select (entries: readonly Entry[], head: Position, events: KeptEvent[]): 'completed' | 'lost' | undefined {
    const { reader, skipIndex } = this.#parts
    const { topic } = this.#subscriber
    const skipped = skipIndex.skip(this.#subscriber, entries[0].position.sequence - 1, head)
    for (const { position, message } of entries) {
      if (position.sequence <= skipped) continue
      const reading = reader.readKept(topic.field, message)
      if (reading === undefined) return 'lost'
      skipIndex.add(topic.field.name, position, reading.matcher)
      if (!topic.matches(reading.matcher, this.#subscriber)) continue
      if (message.kind === 'complete') return 'completed'
      events.push({ position, message, object: reading.object })
    }
    return undefined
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

  * #sendBacklogEvents (): Steps {
    const subscriber = this.#subscriber
    const backlog = subscriber.queue.backlog!
    const latest = this.#parts.latest.get(subscriber.topic)
    if (latest === undefined) yield* this.#waitForClient()
    for (let count = 0; backlog[0] instanceof SubscriptionEvent && (latest || count < this.#batchSize); count++) {
      const event = backlog.shift() as SubscriptionEvent
      // The subscriber's audiences may have changed since the event was put in its backlog.
      if (isInAudience(subscriber, event.audiences)) {
        if (latest === undefined) this.#reserve(event, () => event)
        else latest.offer(event, [subscriber])
      }
      event.release()
    }
    if (latest !== undefined) return
    // Nobody waits for the last batch. It is in the queue, where live events can line up behind it.
    if (backlog.length > 0) yield* this.#runBatch()
    else yield this.#parts.batcher.arrived()
  }

  /** For a client that resumes, and was cut before its `initial` result. */
  * #sendInitialIfDue (): Steps {
    if (this.#initialDue && !this.#subscriber.completed) yield* this.#sendInitial(this.#from)
    this.#initialDue = false
  }

  * #sendInitial (position: Position | undefined): Steps {
    const result = yield this.#parts.runInitial(this.#subscriber, position && writeCursor(position))
    yield* this.#send(result as SharedResult)
  }

  * #send (shared: SharedResult): Steps {
    this.#subscriber.queue.reserve(undefined, true).settle(shared)
    yield this.#slotsSent()
  }

  /** All who read an entry at about the same time get the same `message`, which is how their replays meet. */
  #reserveKept ({ position, message, object }: KeptEvent): Slot {
    return this.#reserve(message, () => {
      // The event gets a copy of the kept object, so that no resolver changes the past.
      const copy = message.subscriptionObject === undefined ? object : copyData(object)
      return new SubscriptionEvent(this.#parts.queued, copy, writeCursor(position))
    })
  }

  #reserve (key: unknown, createEvent: () => SubscriptionEvent): Slot {
    const { event, members } = this.#parts.batcher.entry(key, createEvent)
    const slot = this.#lastSlot = this.#subscriber.queue.reserve(event, true)
    members.push(slot)
    return slot
  }

  /** Has the reserved slots executed, together with those of other subscribers, and waits until they are sent. */
  * #runBatch (): Steps {
    this.#parts.batcher.arrived()
    yield this.#slotsSent()
    const sample = (this.#lastSlot?.content as SharedResult | null | undefined)?.result
    this.#batchSize = Math.min(Math.ceil(BATCH_BYTES / estimateBytes(sample)), BATCH)
  }

  /** A promise, unless the queue is empty already. */
  #slotsSent (): Promise<void> | undefined {
    let sent = false
    let resolve = ignore
    this.#subscriber.queue.afterSlots(() => {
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
