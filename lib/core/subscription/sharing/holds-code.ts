import { types } from 'node:util'
import { isPlainObject } from '../../support/data.js'

/**
 * Whether reading a result could run the application's code: whether it holds a function, a getter, a view of the
 * state or an instance of a class. Errors are looked into, since a resolver may have put its `params` on one.
 */
export function holdsCode (result: object): boolean {
  const found = new Set<unknown>([result])
  for (const value of found) {
    if (typeof value === 'function' || types.isProxy(value)) return true
    if (typeof value !== 'object' || value === null || value instanceof Date || ArrayBuffer.isView(value)) continue
    if (value instanceof Error) found.add((value as { originalError?: unknown }).originalError).add(value.cause)
    else if (!Array.isArray(value) && !isPlainObject(value)) return true
    for (const key of Object.keys(value)) {
      const property = Object.getOwnPropertyDescriptor(value, key)!
      if (!('value' in property)) return true
      if (Object(property.value) === property.value) found.add(property.value)
    }
  }
  return false
}
