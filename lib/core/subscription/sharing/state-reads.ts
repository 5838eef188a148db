import { types } from 'node:util'
import type { FieldPlan } from '../../execution/plan.js'
import { isPlainObject } from '../../support/data.js'
import type { Cause } from '../registry/figures.js'
import type { Subscriber } from '../registry/subscriber.js'

/** Stands for an object's prototype, which `instanceof` reads, among the keys of its members. */
export const PROTOTYPE = Symbol('prototype')
export const ABSENT = Symbol('absent')
/** A getter or an inherited member: only running the application's code would give its value. */
export const INCOMPARABLE = Symbol('incomparable')
/** What a read answers in place of an object that gets a view, the first time that the execution meets the object. */
const NEW_OBJECT = Symbol('a new object')
const NEW_ARRAY = Symbol('a new array')

const NOT_DATA = 'which is a getter or a method, and can\'t be compared. Read plain properties instead, or put one '
  + 'object that all have in common into the state'

/** A member of an object as it is compared: its value, `ABSENT` or `INCOMPARABLE`. */
export function memberOf (object: unknown, key: PropertyKey): unknown {
  if (typeof object !== 'object' || object === null || types.isProxy(object)) return INCOMPARABLE
  if (key === PROTOTYPE) return Object.getPrototypeOf(object)
  for (let owner: object | null = object; owner !== null; owner = Object.getPrototypeOf(owner) as object | null) {
    // A proxy among the prototypes may answer for a member that it does not list.
    if (owner !== object && types.isProxy(owner)) return INCOMPARABLE
    const property = Object.getOwnPropertyDescriptor(owner, key)
    if (property === undefined) continue
    // A built-in method such as `includes` is called on the view, so what it reads is noted in turn.
    const isComparable = owner === object || key === 'constructor' || owner === Array.prototype
      || owner === Object.prototype
    return isComparable && 'value' in property ? property.value : INCOMPARABLE
  }
  return ABSENT
}

/** Which values of a member get a view: none, plain objects and arrays, or any object since `share.deep` names it. */
export type Depth = 'identity' | 'plain' | 'named'

export function getsView (value: unknown, depth: Depth): value is object {
  if (depth === 'identity' || typeof value !== 'object' || value === null) return false
  if (depth === 'named') return true
  return !types.isProxy(value) && (isPlainObject(value) || Object.getPrototypeOf(value) === Array.prototype)
}

/** The objects of one subscriber's state that have views, numbered in the order in which the execution met them. */
export class SeenObjects {
  readonly list: unknown[]
  /** Made only for a long list, where a search would be slow. */
  #numbers: Map<unknown, number> | undefined

  constructor (state: unknown) {
    this.list = [state]
  }

  /** Starts over with another state. Thousands of followers are compared in a row, and one list serves them all. */
  restart (state: unknown): this {
    while (this.list.length > 1) this.list.pop()
    this.list[0] = state
    this.#numbers = undefined
    return this
  }

  /** The object's number, which it is given now if it has none. */
  numberOf (object: object): number {
    if (this.list.length > 16) this.#numbers ??= new Map(this.list.map((each, number) => [each, number]))
    const known = this.#numbers === undefined ? this.list.indexOf(object) : this.#numbers.get(object) ?? -1
    if (known !== -1) return known
    this.#numbers?.set(object, this.list.length)
    return this.list.push(object) - 1
  }
}

/** One read of a member, with what it gave in the leader's state. */
export interface MemberRead {
  /** The number of the object that was read, among the `SeenObjects`. The state itself is 0. */
  readonly owner: number
  readonly key: PropertyKey
  readonly depth: Depth
  readonly value: unknown
  /** The number of the value, if that is an object with a view. */
  readonly target: number | undefined
  /** The path to show in the figures, such as `user.role`. */
  readonly path: string
  readonly by: Reader
}

/** Whose code made a read. */
export type Reader = FieldPlan | 'middleware'

/** Why a follower can't share. Those with the same `read` and `answer` may still share with each other. */
export interface Difference {
  readonly read: MemberRead
  readonly answer: unknown
}

/**
 * What an execution has read about its subscriber, the leader. Another subscriber may share the result if the same
 * reads, in the same order, give the same answers in its own state.
 *
 * Most values are compared by `Object.is`. An object that has a view is not: the resolvers can learn of it only by
 * further reads, which are noted too. So any object will do in its place, provided that two reads lead to one object in
 * the follower's state exactly when they do in the leader's. Numbering the objects in the order of meeting checks that.
 */
export class StateReads {
  /** A share key says that its holders see the same, but not that `accepts` lets the same events through to them. */
  inAccepts = false
  /** A use that can't be compared, such as a getter. After it, only holders of the same share key may share. */
  opaque: Cause | undefined
  /** After this use, nobody may share. */
  personal: Cause | undefined
  readonly #beforeNewRead: () => void
  readonly #reads: MemberRead[] = []
  /** By the number of their object, then by key. */
  readonly #known: Array<Map<PropertyKey, MemberRead> | undefined> = []
  /** How many of the first reads `accepts` made. */
  #readsOfAccepts = 0
  /** For the follower that is being compared. */
  #seen: SeenObjects | undefined

  /** `beforeNewRead` is called for each read that may shrink the circle of sharers. It may throw to refuse the read. */
  constructor (beforeNewRead: () => void) {
    this.#beforeNewRead = beforeNewRead
  }

  /** Whether further reads of members can still make a difference to who shares. */
  get isOpen (): boolean {
    return this.personal === undefined && this.opaque === undefined
  }

  /** Whether this read was noted before, with the same value. */
  has (owner: number, key: PropertyKey, depth: Depth, value: unknown): boolean {
    const earlier = this.#known[owner]?.get(key)
    return earlier !== undefined && earlier.depth === depth && Object.is(earlier.value, value)
  }

  noteMember (read: MemberRead): void {
    if (!this.isOpen) return
    const known = this.#known[read.owner] ??= new Map()
    if (read.value === INCOMPARABLE) return this.noteOpaque(read.by, read.path, NOT_DATA)
    const hasChanged = known.has(read.key) && !Object.is(known.get(read.key)!.value, read.value)
    if (hasChanged) return this.noteOpaque(read.by, read.path, 'which changed during the execution')
    this.#beforeNewRead()
    known.set(read.key, read)
    this.#reads.push(read)
    if (this.inAccepts) this.#readsOfAccepts++
  }

  /** `remark` says, for the log, why the use can't be compared. */
  noteOpaque (by: Reader, path: string, remark: string): void {
    if (this.inAccepts) return this.notePersonal(by, path, remark)
    if (!this.isOpen) return
    this.#beforeNewRead()
    this.opaque = { by: nameOf(by), read: path, remark }
  }

  notePersonal (by: Reader, path: string, remark: string): void {
    if (this.personal !== undefined) return
    this.#beforeNewRead()
    this.personal = { by: nameOf(by), read: path, remark }
  }

  /** The first read to which the subscriber's state gives another answer. With `hasSameKey`, only `accepts` counts. */
  firstDifference ({ state }: Subscriber, hasSameKey: boolean): Difference | undefined {
    let seen: SeenObjects | undefined
    for (let at = 0, end = hasSameKey ? this.#readsOfAccepts : this.#reads.length; at < end; at++) {
      const read = this.#reads[at]
      const value = memberOf(read.owner === 0 ? state : seen!.list[read.owner], read.key)
      if (!getsView(value, read.depth)) {
        if (read.target === undefined && Object.is(value, read.value)) continue
        return { read, answer: value }
      }
      seen ??= (this.#seen ??= new SeenObjects(state)).restart(state)
      const count = seen.list.length
      const number = seen.numberOf(value)
      if (number === read.target && Array.isArray(value) === Array.isArray(read.value)) continue
      return { read, answer: number < count ? number : Array.isArray(value) ? NEW_ARRAY : NEW_OBJECT }
    }
    return undefined
  }
}

/** A difference as the figures and the debug log show it. */
export function causeOf ({ read: { by, path, value, target, key }, answer }: Difference): Cause {
  const isObject = (each: unknown): boolean => typeof each === 'object' && each !== null
  const byIdentity = key !== PROTOTYPE && ((target === undefined && isObject(value)) || isObject(answer))
  const remark = 'which is compared by identity. If it is a user\'s data, name it in "share.deep". If it is a loader, '
    + 'return it from "eventState". Otherwise make it once, and put that same object into every state'
  return { by: nameOf(by), read: path, remark: byIdentity ? remark : undefined }
}

function nameOf (reader: Reader): string {
  return reader === 'middleware' ? reader : `${reader.parentType.name}.${reader.name}`
}
