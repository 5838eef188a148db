import { estimateBytes } from '../../history/estimate-bytes.js'
import { heapBound } from '../../support/heap-limit.js'
import type { Launch } from '../../support/types.js'

/** The bytes that a slot or a place in a backlog takes, roughly. Each subscriber that waits for an event has one. */
const HOLDER_BYTES = 100

/** Counts the memory of all that waits in a service's subscribers' queues. */
export class QueuedBytes {
  readonly limit = heapBound('queues')
  /** An object that several events lead to outlives any one of them, and is counted only for the first. */
  readonly counted = new WeakSet<object>()
  total = 0

  /** From here on, nothing is kept merely in case it is needed. */
  get isHalfFull (): boolean {
    return this.total > this.limit / 2
  }
}

/** What the option `eventState` returned, or else what it threw. */
export interface CommonState {
  readonly members?: object
  readonly error?: unknown
}

let lastSerial = 0

/** Events that are made from now on have a higher serial. */
export function serialOfLastEvent (): number {
  return lastSerial
}

/** One call of `deliver`, one value of a source, or one replay of a kept event. */
export class SubscriptionEvent {
  /** Rises with the time at which events were made. */
  readonly serial = ++lastSerial
  /** The root value of the event's executions. */
  readonly object: unknown
  readonly launch: Launch
  readonly cursor: string | undefined
  /** The audiences that its filter named, to be checked again if a subscriber's audiences change. */
  audiences: readonly string[] | undefined
  /** By partition. An execution that has nothing in common with others has its members here under a key of its own. */
  commonStates: Map<unknown, CommonState> | undefined
  /** Where sources yielded equal values, the subscribers whose value is another object than `object`. */
  ownObjects: Map<object, unknown> | undefined
  /** The subscribers that have yet to get it. */
  holders = 0

  readonly #queued: QueuedBytes
  #bytes = 0
  #objectCounted = false
  #commonCounted = false
  /** The executions that are running or being started. */
  #commonUsers = 0

  constructor (queued: QueuedBytes, object: unknown, cursor: string | undefined, launch: Launch = 'sync') {
    this.#queued = queued
    this.object = object
    this.launch = launch
    this.cursor = cursor
  }

  objectFor (subscriber: object): unknown {
    return this.ownObjects?.get(subscriber) ?? this.object
  }

  hold (): void {
    this.holders++
    this.#queued.total += HOLDER_BYTES
  }

  release (): void {
    this.#queued.total -= HOLDER_BYTES
    if (--this.holders > 0) return
    this.#queued.total -= this.#bytes
    this.#bytes = 0
  }

  /** Keeps the members from `eventState`, until `releaseCommon`. */
  retainCommon (): void {
    this.#commonUsers++
  }

  /** An event that has to wait lets go of its loaders once no execution uses them. A later execution gets new ones. */
  releaseCommon (): void {
    if (--this.#commonUsers === 0 && this.#objectCounted) this.commonStates = undefined
  }

  /** Counts the members from `eventState`, where an execution that hangs keeps them in memory. */
  chargeCommon (): void {
    if (this.#commonUsers === 0 || this.#commonCounted || this.commonStates === undefined) return
    this.#commonCounted = true
    this.charge(this.commonStates)
  }

  /** Counts the subscription object. Measuring takes time, so only events that have to wait are measured. */
  chargeObject (): void {
    if (this.#objectCounted) return
    this.#objectCounted = true
    this.charge(this.object)
  }

  /** Counts a value that stays in memory until the last holder has had the event. */
  charge (value: unknown): void {
    if (this.holders === 0) return
    const bytes = estimateBytes(value, this.#queued.counted)
    this.#bytes += bytes
    this.#queued.total += bytes
  }
}
