import { types } from 'node:util'
import { append, isPlainObject } from '../../support/data.js'

/** Values that differ, and have the same first object among their members, are compared with this many others. */
const MOST_COMPARED = 8

/**
 * Finds the values of sources that are one event. A pub/sub hands one object to all its listeners, but a generator
 * that wraps it, as in `yield { posted }`, makes a new object for each. Such plain objects count as equal when they
 * have the very same own data properties.
 */
export class EqualValues {
  /** By their first member that is an object, or else by the text of all their members. */
  #candidates: Map<unknown, object[]> | undefined
  #last: unknown

  /** The first value seen that equals this one. */
  representativeOf (value: unknown): unknown {
    if (value === this.#last || types.isProxy(value) || !isPlainObject(value)) return value
    if (this.#last !== undefined && haveSameData(this.#last as object, value)) return this.#last
    const members: unknown[] = Object.values(Object.getOwnPropertyDescriptors(value)).map((each) => each.value)
    const key = members.find((member) => Object(member) === member) ?? members.map(String).join()
    const candidates = (this.#candidates ??= new Map<unknown, object[]>()).get(key) ?? []
    const equal = candidates.find((each) => each === value || haveSameData(each, value))
    if (equal === undefined && candidates.length < MOST_COMPARED) append(this.#candidates, key, value)
    return this.#last = equal ?? value
  }
}

/** A copy of a plain object's own properties, to compare the object with later. */
export function snapshotOf (value: object): object {
  return Object.create(Object.getPrototypeOf(value), Object.getOwnPropertyDescriptors(value)) as object
}

export function haveSameData (a: object, b: object): boolean {
  const [keys, otherKeys] = [Reflect.ownKeys(a), Reflect.ownKeys(b)]
  if (keys.length !== otherKeys.length || Object.getPrototypeOf(a) !== Object.getPrototypeOf(b)) return false
  return keys.every((key, at) => {
    if (key !== otherKeys[at]) return false
    const [own, other] = [Object.getOwnPropertyDescriptor(a, key)!, Object.getOwnPropertyDescriptor(b, key)!]
    const areData = 'value' in own && 'value' in other
    return areData && own.enumerable === other.enumerable && Object.is(own.value, other.value)
  })
}
