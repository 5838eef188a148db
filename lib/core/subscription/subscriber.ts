import type { Launch, RequestState } from '../support/types.js'
import type { Position } from '../history/broker.js'
import type { Group } from './group.js'
import type { EndReason, SharedResult, Sink, Subscription } from './sink.js'
import type { Topic } from './topic.js'

/** One call of `deliver`, or one value of a source. */
export interface Event {
  readonly object: unknown
  readonly launch: Launch
  readonly cursor: string | undefined
}

/** What waits in a backlog: an event, word that events were lost up to a position, or something to do in its turn. */
export type Due = Event | { readonly lostUntil: Position | undefined } | (() => void)

/** A place in a subscriber's order of results. */
export class Slot {
  readonly subscriber: Subscriber
  /** Null for an event that gives this subscriber nothing. */
  content: SharedResult | (() => void) | null | undefined
  next: Slot | undefined

  constructor (subscriber: Subscriber) {
    this.subscriber = subscriber
  }

  fill (content: SharedResult | (() => void) | null): void {
    this.content = content
    this.subscriber.flush()
  }
}

/** What a subscriber needs of the hub. */
export interface Owner {
  headCursor (topic: Topic): string | undefined
  stop (subscriber: Subscriber, ending?: EndReason): unknown
  handOver (subscriber: Subscriber, parcel: SharedResult): void
}

const NO_AUDIENCES: readonly string[] = []

/** One subscription, and the queue that keeps its results in the order of their events. */
export class Subscriber implements Subscription {
  readonly key: number
  readonly group: Group
  readonly topic: Topic
  readonly state: RequestState
  readonly sink: Sink
  audiences = NO_AUDIENCES
  shareKey: string | undefined
  /** While it starts or replays: what has come meanwhile, unexecuted. */
  backlog: Due[] | undefined = []
  /** The last cursor that it was given. */
  position: string | undefined
  accepted = false
  ended = false
  /** What is left to do when it ends. */
  cleanUps: Array<() => void> | undefined
  /** Set once `NotifySubscribe` has begun. Settles, to whether it succeeded, when it is over. */
  notified: { readonly object: unknown, outcome: boolean | Promise<boolean> } | undefined

  readonly #owner: Owner
  #abort: AbortController | undefined
  #first: Slot | undefined
  #last: Slot | undefined
  #slots = 0
  #flushing = false

  constructor (owner: Owner, key: number, group: Group, topic: Topic, state: RequestState, sink: Sink) {
    this.#owner = owner
    this.key = key
    this.group = group
    this.topic = topic
    this.state = state
    this.sink = sink
  }

  get signal (): AbortSignal {
    this.#abort ??= new AbortController()
    if (this.ended) this.#abort.abort()
    return this.#abort.signal
  }

  get cursor (): string | undefined {
    // With nothing due to it, it is as far as the field is, however many events were for others.
    const idle = this.backlog === undefined && this.#first === undefined && this.topic.subscribers.has(this)
    if (idle) this.position = this.#owner.headCursor(this.topic)
    return this.position
  }

  /** The events that wait behind the one at work. */
  get waiting (): number {
    return this.backlog === undefined ? this.#slots - 1 : this.backlog.length
  }

  cancel (): void {
    this.#owner.stop(this)
  }

  reserve (): Slot {
    const slot = new Slot(this)
    if (this.#last === undefined) this.#first = slot
    else this.#last.next = slot
    this.#last = slot
    this.#slots++
    return slot
  }

  /** Runs `task` once all that is due now has been handed over, unless the subscription ends first. */
  afterDue (task: () => void): void {
    if (this.ended) return
    if (this.backlog === undefined) this.reserve().fill(task)
    else this.backlog.push(task)
  }

  /** Hands over what is ready, as far as the first slot that is not. */
  flush (): void {
    // A callback may deliver: the loop that called it goes on afterwards.
    if (this.#flushing) return
    this.#flushing = true
    for (let slot = this.#first; slot?.content !== undefined; slot = this.#first) {
      if (typeof slot.content === 'function') slot.content()
      else if (slot.content !== null) this.#owner.handOver(this, slot.content)
      if (this.ended) break
      this.#first = slot.next
      if (this.#first === undefined) this.#last = undefined
      this.#slots--
    }
    this.#flushing = false
  }

  onEnd (cleanUp: () => void): void {
    if (this.ended) cleanUp()
    // Not `push`, which makes room for sixteen more in every subscriber.
    else this.cleanUps = this.cleanUps?.concat(cleanUp) ?? [cleanUp]
  }

  /** Lets go of all that was due. */
  dispose (): void {
    this.#first = this.#last = undefined
    if (this.backlog !== undefined) this.backlog.length = 0
    this.#abort?.abort()
    for (const cleanUp of this.cleanUps?.splice(0) ?? []) cleanUp()
  }
}
