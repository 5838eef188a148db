import { isPlainObject } from '../support/data.js'

const OBJECT_BYTES = 56
const MEMBER_BYTES = 16
/** A promise does not show its value. This is a guess at a row in a loader's cache. */
const PROMISE_BYTES = 1024
/** An instance, such as an ORM's row, may lead to the whole application, so the walk goes this far below one. */
const LEVELS_BELOW_INSTANCE = 2
/** So may plain data. Past this many objects, only the references to the others are counted. */
const MAX_OBJECTS = 100_000

/**
 * About how much memory a value keeps alive. It runs no getter, and never throws. The objects in `counted` are passed
 * over, and those that it meets are added there.
 */
export function estimateBytes (root: unknown, counted: Pick<WeakSet<object>, 'has' | 'add'> = new Set()): number {
  let bytes = 0
  const found: Array<[object: object, levelsLeft: number]> = []

  function add (value: unknown, levels: number): void {
    bytes += MEMBER_BYTES
    // V8 keeps ASCII in one byte a character, and most other text in two.
    if (typeof value === 'string') bytes += Buffer.byteLength(value) === value.length ? value.length : 2 * value.length
    if (typeof value !== 'object' || value === null || levels < 0) return
    if (found.length === MAX_OBJECTS || counted.has(value)) return
    counted.add(value)
    found.push([value, levels])
  }

  function addMembers (object: object, levels: number): void {
    if (ArrayBuffer.isView(object) || object instanceof ArrayBuffer) {
      bytes += object.byteLength
    } else if (object instanceof Promise) {
      bytes += PROMISE_BYTES
    } else if (Array.isArray(object) || object instanceof Set || object instanceof Map) {
      for (const item of object) add(item, levels - 1)
    } else {
      const below = isPlainObject(object) ? levels - 1 : Math.min(levels - 1, LEVELS_BELOW_INSTANCE)
      for (const key of Object.keys(object)) add(Object.getOwnPropertyDescriptor(object, key)?.value, below)
    }
  }

  add(root, Infinity)
  for (const [object, levels] of found) {
    bytes += OBJECT_BYTES
    try {
      addMembers(object, levels)
    } catch {
      // A revoked proxy, such as a finished Immer draft, has no members to count.
    }
  }
  return bytes
}
