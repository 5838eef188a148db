import { isPlainObject } from '../support/data.js'

const OBJECT_BYTES = 56
const MEMBER_BYTES = 16
/** An instance, such as an ORM's row, may lead to the whole application, so the walk goes this far below one. */
const LEVELS_BELOW_INSTANCE = 2

/** About how much memory a value keeps alive. It runs no getter, and counts an object that it meets twice once. */
export function estimateBytes (root: unknown): number {
  let bytes = 0
  const levelsLeft = new Map<object, number>()

  function add (value: unknown, levels: number): void {
    bytes += MEMBER_BYTES
    // V8 keeps ASCII in one byte a character, and most other text in two.
    if (typeof value === 'string') bytes += Buffer.byteLength(value) === value.length ? value.length : 2 * value.length
    else if (typeof value === 'object' && value !== null && levels >= 0 && !levelsLeft.has(value)) {
      levelsLeft.set(value, levels)
    }
  }

  add(root, Infinity)
  for (const [object, levels] of levelsLeft) {
    bytes += OBJECT_BYTES
    if (ArrayBuffer.isView(object) || object instanceof ArrayBuffer) {
      bytes += object.byteLength
    } else if (Array.isArray(object) || object instanceof Set || object instanceof Map) {
      for (const item of object) add(item, levels - 1)
    } else {
      const below = isPlainObject(object) ? levels - 1 : Math.min(levels - 1, LEVELS_BELOW_INSTANCE)
      for (const key of Object.keys(object)) add(Object.getOwnPropertyDescriptor(object, key)?.value, below)
    }
  }
  return bytes
}
