import { ignore } from '../support/promise.js'
import type { Execution } from './execution.js'
import type { Shape } from './plan.js'

/** Iterables whose items exist already. Reading any other would start the work that makes them. */
const COLLECTIONS = new Set(['Set', 'Array Iterator', 'Map Iterator', 'Set Iterator'])

/**
 * Lets go of a value that will not be completed. The promises in it must not end the process by rejecting: itself,
 * the items of its lists, and the own properties of their objects. Other thenables start work only when asked.
 */
export function drop (run: Execution, shape: Shape, value: unknown): void {
  if (typeof value !== 'object' || value === null) return
  if (value instanceof Promise) {
    value.then((settled) => drop(run, shape, settled)).catch(ignore)
    return
  }
  // Many places may hold one long list.
  if (shape.kind === 'leaf' || (run.dropped ??= new WeakSet()).has(value)) return
  run.dropped.add(value)
  if (shape.kind !== 'list') {
    for (const key of Object.keys(value)) {
      const property: unknown = Object.getOwnPropertyDescriptor(value, key)?.value
      if (property instanceof Promise) property.catch(ignore)
    }
  } else if (Array.isArray(value) || COLLECTIONS.has((value as Set<unknown>)[Symbol.toStringTag])) {
    for (const item of value as Iterable<unknown>) drop(run, shape.item!, item)
  }
}
