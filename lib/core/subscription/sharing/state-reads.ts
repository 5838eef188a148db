import { types } from 'node:util'
import type { FieldPlan } from '../../execution/plan.js'
import { append } from '../../support/data.js'
import type { Recipient } from '../registry/queue.js'
import type { Subscriber } from '../registry/subscriber.js'

/** Stands for the state's prototype, which `instanceof` reads, among the keys of its members. */
export const PROTOTYPE = Symbol('prototype')
export const ABSENT = Symbol('absent')
/** A getter or an inherited member: only running the application's code would give its value. */
export const INCOMPARABLE = Symbol('incomparable')

/** A member of a state as it is compared: its value, `ABSENT` or `INCOMPARABLE`. */
export function memberOf (state: unknown, key: PropertyKey): unknown {
  if (typeof state !== 'object' || state === null || types.isProxy(state)) return INCOMPARABLE
  if (key === PROTOTYPE) return Object.getPrototypeOf(state)
  const own = Object.getOwnPropertyDescriptor(state, key)
  if (own !== undefined) return 'value' in own ? own.value : INCOMPARABLE
  // A proxy among the prototypes may answer for a member that it does not list.
  return key in state || Reflect.get(state, key) !== undefined ? INCOMPARABLE : ABSENT
}

/** A member that was read. `reader` is the field whose resolver last asked for the state. */
export interface MemberRead {
  readonly key: PropertyKey
  readonly value: unknown
  readonly reader: FieldPlan | undefined
}

/** A read that can't be compared. `what` describes it, for the log. */
export interface OpaqueRead {
  readonly what: string
  readonly reader: FieldPlan | undefined
}

/** What an execution has read about its subscriber. This decides who may share its result. */
export class StateReads {
  /** A share key says that its holders see the same, but not that `accepts` lets the same events through to them. */
  inAccepts = false
  readonly #leader: Subscriber
  readonly #hasShareKeys: boolean
  readonly #beforeNewRead: () => void
  #members: Map<PropertyKey, MemberRead> | undefined
  #acceptsMembers: MemberRead[] | undefined
  /** After this read, only holders of the same share key may share. */
  #opaque: OpaqueRead | undefined
  /** After this read, nobody may share. */
  #personal: OpaqueRead | undefined

  /** `beforeNewRead` is called for each read that may shrink the circle of sharers. It may throw to refuse the read. */
  constructor (leader: Subscriber, hasShareKeys: boolean, beforeNewRead: () => void) {
    this.#hasShareKeys = hasShareKeys
    this.#leader = leader
    this.#beforeNewRead = beforeNewRead
  }

  noteMember (key: PropertyKey, value: unknown, reader: FieldPlan | undefined): void {
    if (this.#personal !== undefined || this.#opaque !== undefined) return
    const earlier = this.#members?.get(key)
    if (earlier !== undefined && Object.is(earlier.value, value)) return
    // A member that changes under the execution has no one value to compare.
    if (value === INCOMPARABLE || earlier !== undefined) return this.noteOpaque(`"${String(key)}"`, reader)
    this.#beforeNewRead()
    const read = { key, value, reader }
    ;(this.#members ??= new Map()).set(key, read)
    if (this.inAccepts) (this.#acceptsMembers ??= []).push(read)
  }

  noteOpaque (what: string, reader: FieldPlan | undefined): void {
    if (this.inAccepts) return this.notePersonal(what, reader)
    if (this.#personal !== undefined || this.#opaque !== undefined) return
    this.#beforeNewRead()
    this.#opaque = { what, reader }
  }

  notePersonal (what: string, reader: FieldPlan | undefined): void {
    if (this.#personal !== undefined) return
    this.#beforeNewRead()
    this.#personal = { what, reader }
  }

  /** The read that keeps every other subscriber from sharing the result, if there is one. */
  get forAll (): OpaqueRead | undefined {
    return this.#personal ?? (this.#hasShareKeys ? undefined : this.#opaque)
  }

  /** The read that keeps another subscriber from sharing the result. `undefined` where it may share. */
  obstacleFor ({ state, shareKey }: Subscriber): MemberRead | OpaqueRead | undefined {
    if (this.#personal !== undefined) return this.#personal
    const sameKey = shareKey !== undefined && shareKey === this.#leader.shareKey
    if (!sameKey && this.#opaque !== undefined) return this.#opaque
    for (const read of (sameKey ? this.#acceptsMembers : this.#members?.values()) ?? []) {
      if (!Object.is(memberOf(state, read.key), read.value)) return read
    }
    return undefined
  }

  /**
   * Sorts the recipients that can't share this result into those who may share with each other, in linear time.
   * A recipient outside any array runs alone.
   */
  partition (recipients: Recipient[]): Array<Recipient | Recipient[]> {
    if (this.#personal !== undefined) return recipients
    const unkeyed = recipients.filter(({ subscriber }) => subscriber.shareKey === undefined)
    const cohorts = this.#opaque === undefined ? splitBy([unkeyed], this.#members!.values()) : unkeyed
    if (unkeyed.length === recipients.length) return cohorts
    const byKey = groupBy(recipients, ({ shareKey }) => shareKey)
    byKey.delete(undefined)
    return [...cohorts, ...splitBy([...byKey.values()], this.#acceptsMembers ?? [])]
  }
}

function groupBy (recipients: Recipient[], keyOf: (subscriber: Subscriber) => unknown): Map<unknown, Recipient[]> {
  const groups = new Map<unknown, Recipient[]>()
  for (const recipient of recipients) append(groups, keyOf(recipient.subscriber), recipient)
  return groups
}

/** Splits each part until its recipients agree on all these members of their states. */
function splitBy (parts: Recipient[][], reads: Iterable<MemberRead>): Recipient[][] {
  for (const { key } of reads) {
    const finer: Recipient[][] = []
    for (const part of parts) {
      if (part.length === 1) finer.push(part)
      else for (const same of groupBy(part, ({ state }) => memberOf(state, key)).values()) finer.push(same)
    }
    parts = finer
  }
  return parts
}
