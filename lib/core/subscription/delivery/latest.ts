import { append } from '../../support/data.js'
import { detached } from '../../support/detached.js'
import { ignore } from '../../support/promise.js'
import type { MaybePromise } from '../../support/types.js'
import type { SubscriptionEvent } from '../registry/event.js'
import type { Recipient } from '../registry/queue.js'
import type { Subscriber } from '../registry/subscriber.js'
import type { RunSettings } from '../sharing/event-run.js'
import { fanOut } from '../sharing/fanout.js'

/** One subscriber's newest accepted event, until that is given a slot. */
interface Newest {
  readonly subscriber: Subscriber
  event: SubscriptionEvent | undefined
  /** The serial of the newest event accepted so far. An async `accepts` may answer out of order. */
  serial: number
  /** The events on which `accepts` has yet to answer. */
  readonly undecided: Set<SubscriptionEvent>
  /** From when the subscriber is due for an event until it is ready for another. */
  busy: boolean
}

/** Delivery on a field with `latest`: a newer event replaces the one that waits, unexecuted. */
export class LatestDelivery {
  readonly #settings: RunSettings
  readonly #interval: number
  readonly #newest = new WeakMap<Subscriber, Newest>()
  readonly #pauses = new Set<NodeJS.Timeout>()
  readonly #due = new Set<Newest>()
  #timer: NodeJS.Immediate | undefined

  constructor (settings: RunSettings, interval: number) {
    this.#settings = settings
    this.#interval = interval
  }

  /** Offers an event to subscribers of this field. Those that are free get it from `flush`, or else after this turn. */
  offer (event: SubscriptionEvent, subscribers: readonly Subscriber[]): MaybePromise<void> {
    const asked: Recipient[] = []
    for (const subscriber of subscribers) {
      const newest = this.#newest.get(subscriber) ?? this.#add(subscriber)
      if (subscriber.topic.hooks.accepts === undefined) this.#take(newest, event)
      else asked.push(this.#awaitVerdict(newest, event))
    }
    // An event that is turned down must not replace one that was let through, so `accepts` is asked about each.
    return fanOut(this.#settings, event, asked, 'accepts')
  }

  /** Executes the newest events of the subscribers that are due. Those with the same event share. */
  flush (): MaybePromise<void> {
    if (this.#due.size === 0) return
    const due = [...this.#due].filter(({ event }) => event !== undefined)
    clearImmediate(this.#timer)
    this.#timer = undefined
    this.#due.clear()
    if (due.length === 0) return

    // One timer for all, so that they are due together again.
    const pause = this.#interval === 0 ? undefined : detached(() => this.#pause())
    const slots = new Map<SubscriptionEvent, Recipient[]>()
    for (const newest of due) {
      const { subscriber: { queue }, event } = newest
      newest.event = undefined
      append(slots, event!, queue.reserve(event))
      queue.reserve().settle(() => {
        if (pause === undefined) this.#rest(newest)
        else pause.then(() => this.#rest(newest))
      })
      tellQueue(newest)
    }
    const running = [...slots].flatMap(([event, each]) => fanOut(this.#settings, event, each, 'operation') ?? [])
    return running.length === 0 ? undefined : Promise.all(running).then(ignore)
  }

  /** Executes the waiting events now. After a `complete`, a later execution would show data from after the call. */
  hurry (subscribers: readonly Subscriber[]): void {
    for (const newest of subscribers.flatMap((subscriber) => this.#newest.get(subscriber) ?? [])) this.#due.add(newest)
    this.flush()
  }

  close (): void {
    for (const timer of this.#pauses) clearTimeout(timer)
  }

  #add (subscriber: Subscriber): Newest {
    const newest: Newest = { subscriber, event: undefined, serial: 0, undecided: new Set(), busy: false }
    this.#newest.set(subscriber, newest)
    subscriber.onEnd(() => {
      newest.event = undefined
      for (const event of newest.undecided) event.release()
      newest.undecided.clear()
    })
    return newest
  }

  #pause (): Promise<void> {
    return new Promise((resolve) => {
      const timer = setTimeout(() => {
        this.#pauses.delete(timer)
        resolve()
      }, this.#interval)
      this.#pauses.add(timer)
    })
  }

  #awaitVerdict (newest: Newest, event: SubscriptionEvent): Recipient {
    newest.undecided.add(event)
    event.hold()
    tellQueue(newest)
    return {
      subscriber: newest.subscriber,
      settle: (verdict) => {
        if (!newest.undecided.delete(event)) return
        event.release()
        if (verdict === null) tellQueue(newest)
        else this.#take(newest, event)
      }
    }
  }

  #take (newest: Newest, event: SubscriptionEvent): void {
    if (event.serial >= newest.serial) {
      newest.serial = event.serial
      newest.event = event
      if (!newest.busy || newest.subscriber.completed) this.#becomeDue(newest)
    }
    tellQueue(newest)
  }

  /** The subscriber's result has been sent, and the interval has passed. */
  #rest (newest: Newest): void {
    newest.busy = false
    if (newest.event !== undefined) this.#becomeDue(newest)
  }

  #becomeDue (newest: Newest): void {
    newest.busy = true
    const behind = newest.subscriber.completed ? undefined : newest.subscriber.sink.ready()
    if (behind !== undefined) return void detached(() => behind.then(() => this.#rest(newest)))
    this.#due.add(newest)
    this.#timer ??= detached(() => setImmediate(() => this.flush()))
  }
}

/** A completion must follow the events that are held here, so the queue has to know of them. */
function tellQueue ({ subscriber, undecided, event }: Newest): void {
  subscriber.queue.setExpected(undecided.size + (event === undefined ? 0 : 1))
}
