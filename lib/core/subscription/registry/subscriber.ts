import type { Position } from '../../history/broker.js'
import type { Logger, MaybePromise, RequestState } from '../../support/types.js'
import { SubscriptionEvent } from './event.js'
import type { Group } from './group.js'
import type { EndReason, SharedResult, Sink, Subscription } from './sink.js'
import { Slot } from './slot.js'
import type { Topic } from './topic.js'

/** Events up to this position were lost. Without history there is no position. */
export interface Gap {
  readonly lostUntil: Position | undefined
}

export type BacklogItem = SubscriptionEvent | Gap | (() => void)

/** On a field with `latest`: the events that a subscriber is offered, before one of them is given a slot. */
export interface Throttle {
  /** The events that wait for their turn or for `accepts`. */
  readonly pending: number
  /** Runs `task` once no event is pending. */
  whenIdle (task: () => void): void
}

/** What a subscriber needs of its service. */
export interface SubscriberHost {
  readonly log: Logger
  readonly counters: { results: number }
  stop (subscriber: Subscriber, reason?: EndReason): MaybePromise<void>
}

const NO_AUDIENCES: readonly string[] = []
/** With this many slots in its queue a subscriber is falling behind, and the memory of what waits is counted. */
const LONG_QUEUE = 4

/** One subscription, and the queue that keeps its results in the order of their events. */
export class Subscriber implements Subscription {
  readonly key: number
  readonly group: Group
  readonly topic: Topic
  readonly sink: Sink
  state: RequestState
  audiences = NO_AUDIENCES
  shareKey: string | undefined
  /** While the subscriber starts or catches up: what has come meanwhile, unexecuted. Undefined once it is live. */
  backlog: BacklogItem[] | undefined = []
  throttle: Throttle | undefined
  /** The last cursor that the subscriber was given. */
  lastCursor: string | undefined
  accepted = false
  /** Whether `complete` was called for the subscription. */
  revoked = false
  /** Whether `subscribe` or `NotifySubscribe` was given the state, and so may have signed the user in. */
  hooksSawState = false
  ended = false
  /** Set when `NotifySubscribe` begins. `outcome` settles to whether `NotifyUnsubscribe` is to follow. */
  notified: { readonly object: unknown, outcome: boolean | Promise<boolean> } | undefined

  readonly #host: SubscriberHost
  #cleanUps: Array<() => void> | undefined
  #abort: AbortController | undefined
  #first: Slot | undefined
  #last: Slot | undefined
  #slots = 0
  #flushing = false

  constructor (host: SubscriberHost, key: number, group: Group, topic: Topic, state: RequestState, sink: Sink) {
    this.#host = host
    this.key = key
    this.group = group
    this.topic = topic
    this.state = state
    this.sink = sink
  }

  /** Aborts when the subscription ends. */
  get signal (): AbortSignal {
    this.#abort ??= new AbortController()
    if (this.ended) this.#abort.abort()
    return this.#abort.signal
  }

  /** Whether all that the field has carried for the subscriber has been sent, or has a slot. */
  get isInStep (): boolean {
    return this.backlog === undefined && !this.throttle?.pending && this.topic.subscribers.has(this)
  }

  /** Whether all of that has been sent. */
  get upToDate (): boolean {
    return this.#first === undefined && this.isInStep
  }

  get cursor (): string | undefined {
    // An up-to-date subscriber is as far as the field is, however many events were for others.
    if (this.upToDate) this.lastCursor = this.topic.headCursor()
    return this.lastCursor
  }

  /** The events that wait behind the one that is being executed. */
  get waiting (): number {
    return this.backlog?.length ?? this.#slots - 1 + (this.throttle?.pending ?? 0)
  }

  /** Whether the slot has to wait in a long queue. */
  isFarBack (slot: Slot): boolean {
    return this.#slots >= LONG_QUEUE && slot !== this.#first
  }

  sendProgress (): void {
    this.topic.progress?.report(this)
  }

  cancel (): void {
    this.#host.stop(this)
  }

  /** Ends the subscription from the server's side, and drops what is queued. */
  stop (reason: EndReason): void {
    this.#host.stop(this, reason)
  }

  /** Ends the subscription after what is queued. */
  complete (): void {
    this.topic.delete(this)
    this.afterBacklog(() => this.stop({ reason: 'complete' }))
  }

  /** Takes the next place in the queue. */
  reserve (event?: SubscriptionEvent, paced = false): Slot {
    const slot = new Slot(this, event, paced)
    if (this.ended) return slot
    event?.hold()
    if (this.isFarBack(slot)) {
      event?.chargeObject()
      this.#last!.event?.chargeCommon()
    }
    if (this.#last === undefined) this.#first = slot
    else this.#last.next = slot
    this.#last = slot
    this.#slots++
    return slot
  }

  /** Drops the events of the backlog that were made after the one with this serial. */
  dropEventsAfter (serial: number): void {
    for (const item of this.backlog?.splice(0) ?? []) {
      if (item instanceof SubscriptionEvent && item.serial > serial) item.release()
      else this.backlog!.push(item)
    }
  }

  /** Adds an event to the backlog. Whoever takes it out releases it. */
  postpone (event: SubscriptionEvent): void {
    event.hold()
    event.chargeObject()
    this.backlog!.push(event)
  }

  /** Runs `task` once the queue as it is now has been sent, unless the subscription ends first. */
  afterQueue (task: () => void): void {
    if (this.throttle?.pending) this.throttle.whenIdle(() => this.afterQueue(task))
    else this.reserve().settle(task)
  }

  /** The same as `afterQueue`, but also after the backlog as it is now. */
  afterBacklog (task: () => void): void {
    if (this.backlog === undefined) this.afterQueue(task)
    else this.backlog.push(task)
  }

  /** Sends the settled slots, as far as the first that has to wait. */
  flush (): void {
    // A callback may deliver, which settles a slot: the loop that called it sends that slot afterwards.
    if (this.#flushing) return
    this.#flushing = true
    for (let slot = this.#first; slot?.content !== undefined; slot = this.#first) {
      const { content, origin } = slot
      const behind = slot.paced ? this.sink.ready() : undefined
      if (behind !== undefined) {
        behind.then(() => this.flush())
        break
      }
      if (origin?.turnedPersonal) {
        slot.content = slot.origin = undefined
        origin.runUnshared(slot)
        continue
      }
      if (typeof content === 'function') content()
      else if (content !== null && origin !== undefined) origin.send(this, content)
      else if (content !== null) this.send(content)
      if (this.ended) break
      // An event's slots live until its last execution, and must not keep each result so long. A replay reads its own.
      if (!slot.paced) slot.content = null
      this.#first = slot.next
      if (this.#first === undefined) this.#last = undefined
      this.#slots--
      slot.event?.release()
    }
    this.#flushing = false
  }

  /** Gives a result to the transport, past the queue. */
  send (shared: SharedResult): void {
    this.#host.counters.results++
    this.lastCursor = shared.cursor ?? this.lastCursor
    try {
      this.sink.next(shared)
    } catch (error) {
      this.#host.log.error({ err: error, field: this.topic.field.name }, 'A subscription\'s callback failed')
    }
  }

  onEnd (cleanUp: () => void): void {
    if (this.ended) cleanUp()
    // Not `push`, which makes room for sixteen more in every subscriber.
    else this.#cleanUps = this.#cleanUps?.concat(cleanUp) ?? [cleanUp]
  }

  /** Drops the queue and the backlog, and runs the clean-ups. Called once `ended` is set. */
  dispose (): void {
    for (let slot = this.#first; slot !== undefined; slot = slot.next) slot.event?.release()
    this.#first = this.#last = undefined
    for (const item of this.backlog?.splice(0) ?? []) {
      if (item instanceof SubscriptionEvent) item.release()
    }
    this.#abort?.abort()
    for (const cleanUp of this.#cleanUps?.splice(0) ?? []) cleanUp()
  }
}
