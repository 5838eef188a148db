import { TimeSlice } from '../../support/time-slice.js'
import type { SubscriptionEvent } from '../registry/event.js'
import type { Topic } from '../registry/topic.js'

/** The part of the limit that a busy field leaves to the others. */
const RESERVED_PART = 0.1

/** The executions of one event that wait for the limit. */
interface Waiter {
  readonly event: SubscriptionEvent
  /** Starts the first of the waiting executions. False where none was left: the waiter then leaves the queue. */
  startNext (): boolean
}

interface FieldLoad {
  running: number
  /** In the order of their events. */
  waiters: Waiter[]
  /** The number of waiters at which those that nobody needs any more are cleared out. */
  sweepAt: number
}

/**
 * Keeps the unfinished executions of events within `limits.concurrentExecutions`. When a database slows down, each
 * unfinished execution holds its promises and half-built result, and without a limit they would fill the heap. An event
 * past the limit waits unexecuted, which takes little memory. Each field has a queue in the order of its events, and
 * when an execution finishes, the fields take turns to start their next.
 */
export class ExecutionLimit {
  readonly #loads = new Map<Topic, FieldLoad>()
  readonly #queued = new Set<FieldLoad>()
  readonly #reserved: number
  readonly #slice = new TimeSlice(10, () => this.#startWaiting())
  #free: number
  #starting = false

  constructor (limit: number, topics: Iterable<Topic>) {
    for (const topic of topics) this.#loads.set(topic, { running: 0, waiters: [], sweepAt: 0 })
    this.#free = limit
    this.#reserved = this.#loads.size > 1 && limit < Infinity ? Math.ceil(limit * RESERVED_PART) : 0
  }

  /** Whether an execution may start now, without passing one that waits. */
  admits (topic: Topic): boolean {
    const load = this.#loads.get(topic)!
    return load.waiters.length === 0 && this.#hasRoom(load)
  }

  started (topic: Topic): void {
    this.#loads.get(topic)!.running++
    this.#free--
  }

  finished (topic: Topic): void {
    this.#loads.get(topic)!.running--
    this.#free++
    if (this.#queued.size > 0) this.#startWaiting()
  }

  /** Takes a waiter that is not queued already. */
  enqueue (topic: Topic, waiter: Waiter): void {
    const load = this.#loads.get(topic)!
    const { waiters } = load
    // Followers who were released from an earlier event's execution arrive late, and go ahead of later events.
    const before = waiters.findLastIndex(({ event }) => event.serial <= waiter.event.serial)
    waiters.splice(before + 1, 0, waiter)
    this.#queued.add(load)
    if (waiters.length > load.sweepAt) this.sweep()
  }

  /** Lets go of the events whose subscribers have all left. */
  sweep (): void {
    for (const load of this.#queued) {
      load.waiters = load.waiters.filter(({ event }) => event.holders > 0)
      load.sweepAt = 2 * load.waiters.length + 64
    }
  }

  /**
   * The last tenth of the limit is held back for quiet fields. A field may use it only while it runs fewer executions
   * than are still free, so a busy field can't take it all.
   */
  #hasRoom ({ running }: FieldLoad): boolean {
    return this.#free > Math.min(running, this.#reserved)
  }

  /** The fields take turns. A field that is added to the set again is visited again, after the others. */
  #startWaiting (): void {
    if (this.#starting) return
    this.#starting = true
    for (const load of this.#queued) {
      if (!this.#hasRoom(load)) continue
      if (this.#slice.isOver()) break
      if (!load.waiters[0]?.startNext()) load.waiters.shift()
      this.#queued.delete(load)
      if (load.waiters.length > 0) this.#queued.add(load)
    }
    this.#starting = false
  }
}
