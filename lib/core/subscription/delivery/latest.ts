import { append } from '../../support/data.js'
import { ignore } from '../../support/promise.js'
import type { MaybePromise } from '../../support/types.js'
import { detached } from '../../support/detached.js'
import type { SubscriptionEvent } from '../registry/event.js'
import type { Recipient } from '../registry/slot.js'
import type { Subscriber, Throttle } from '../registry/subscriber.js'
import type { EventExecutor } from '../sharing/event-executor.js'

/** One subscriber's newest accepted event, until that is given a slot. */
class NewestEvent implements Throttle {
  readonly subscriber: Subscriber
  next: SubscriptionEvent | undefined
  /** The serial of the newest event accepted so far. An async `accepts` may answer out of order. */
  serial = 0
  /** The events on which `accepts` has yet to answer. */
  readonly undecided = new Set<SubscriptionEvent>()
  /** From when the subscriber is due for an event until it is ready for another. */
  busy = false
  #idleTasks: Array<() => void> = []

  constructor (subscriber: Subscriber) {
    this.subscriber = subscriber
    subscriber.onEnd(() => {
      this.next = undefined
      for (const event of this.undecided) event.release()
      this.undecided.clear()
    })
  }

  get pending (): number {
    return this.undecided.size + (this.next === undefined ? 0 : 1)
  }

  whenIdle (task: () => void): void {
    this.#idleTasks.push(task)
  }

  runIdleTasks (): void {
    if (this.pending === 0) for (const task of this.#idleTasks.splice(0)) task()
  }
}

/** Delivery on a field with `latest`: a newer event replaces the one that waits, unexecuted. */
export class LatestDelivery {
  readonly #executor: EventExecutor
  readonly #interval: number
  readonly #pauses = new Set<NodeJS.Timeout>()
  #due: NewestEvent[] = []
  #timer: NodeJS.Immediate | undefined

  constructor (executor: EventExecutor, interval: number) {
    this.#executor = executor
    this.#interval = interval
  }

  /** Offers an event to subscribers of this field. Those that are free get it from `flush`, or else after this turn. */
  offer (event: SubscriptionEvent, subscribers: readonly Subscriber[]): MaybePromise<void> {
    const asked: Recipient[] = []
    for (const subscriber of subscribers) {
      const newest = (subscriber.throttle ??= new NewestEvent(subscriber)) as NewestEvent
      if (subscriber.topic.hooks.accepts === undefined) this.#take(newest, event)
      else asked.push(this.#awaitVerdict(newest, event))
    }
    // An event that is turned down must not replace one that was let through, so `accepts` is asked about each.
    return this.#executor.execute(event, asked, 'accepts')
  }

  /** Executes the newest events of the subscribers that are due. Those with the same event share. */
  flush (): MaybePromise<void> {
    if (this.#due.length === 0) return
    const due = [...new Set(this.#due)].filter(({ subscriber, next }) => !subscriber.ended && next !== undefined)
    clearImmediate(this.#timer)
    this.#timer = undefined
    this.#due = []
    if (due.length === 0) return

    // One timer for all, so that they are due together again.
    const pause = this.#interval === 0 ? undefined : detached(() => this.#pause())
    const slots = new Map<SubscriptionEvent, Recipient[]>()
    for (const newest of due) {
      const { subscriber, next } = newest
      newest.next = undefined
      append(slots, next!, subscriber.reserve(next))
      subscriber.reserve().settle(() => {
        if (pause === undefined) this.#rest(newest)
        else pause.then(() => this.#rest(newest))
      })
      newest.runIdleTasks()
    }
    const running = [...slots].flatMap(([event, each]) => this.#executor.execute(event, each, 'operation') ?? [])
    return running.length === 0 ? undefined : Promise.all(running).then(ignore)
  }

  /** Executes the waiting events now. After a `complete`, a later execution would show data from after the call. */
  hurry (subscribers: readonly Subscriber[]): void {
    for (const { throttle } of subscribers) if (throttle !== undefined) this.#due.push(throttle as NewestEvent)
    this.flush()
  }

  close (): void {
    for (const timer of this.#pauses) clearTimeout(timer)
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

  #awaitVerdict (newest: NewestEvent, event: SubscriptionEvent): Recipient {
    newest.undecided.add(event)
    event.hold()
    return {
      subscriber: newest.subscriber,
      settle: (verdict) => {
        if (!newest.undecided.delete(event)) return
        event.release()
        if (verdict === null) newest.runIdleTasks()
        else this.#take(newest, event)
      }
    }
  }

  #take (newest: NewestEvent, event: SubscriptionEvent): void {
    if (event.serial < newest.serial) return newest.runIdleTasks()
    newest.serial = event.serial
    newest.next = event
    if (!newest.busy || newest.subscriber.revoked) this.#becomeDue(newest)
  }

  /** The subscriber's result has been sent, and the interval has passed. */
  #rest (newest: NewestEvent): void {
    newest.busy = false
    if (newest.next !== undefined) this.#becomeDue(newest)
  }

  #becomeDue (newest: NewestEvent): void {
    newest.busy = true
    const behind = newest.subscriber.revoked ? undefined : newest.subscriber.sink.ready()
    if (behind !== undefined) return void detached(() => behind.then(() => this.#rest(newest)))
    this.#due.push(newest)
    this.#timer ??= detached(() => setImmediate(() => this.flush()))
  }
}
