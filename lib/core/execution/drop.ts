import { ignore } from '../support/promise.js'
import type { Execution } from './execution.js'
import type { Shape } from './plan.js'

const COLLECTIONS = new Set(['Set', 'Array Iterator', 'Map Iterator', 'Set Iterator'])
/** How far `dropRest` reads an iterator, which may never end. */
const MOST_DROPPED = 1000

/** Whether an iterable's items exist already. Reading any other iterable starts the work that makes its items. */
export function isCollection (value: object): value is Iterable<unknown> {
  return Array.isArray(value) || COLLECTIONS.has((value as Set<unknown>)[Symbol.toStringTag])
}

/**
 * Discards a value that will not be completed. An unhandled rejection would end the process, so this handles the
 * promises in the value: itself, its list items and their own properties. Other thenables are left alone, because
 * calling `then` may start their work.
 */
export function drop (run: Execution, shape: Shape, value: unknown): void {
  handleRejections(run, shape, value, isCollection)
}

/** `drop` for the items that are left in an iterator whose list has failed. */
export function dropRest (run: Execution, shape: Shape, iterator: Iterator<unknown>): void {
  try {
    for (let count = 0; count < MOST_DROPPED; count++) {
      const step = iterator.next()
      if (step.done) return
      drop(run, shape, step.value)
      if (run.budget.exceeded === undefined) run.budget.spend(1, 0)
    }
  } catch {
    // The list has an error already, and the budget remembers its own.
  }
}

/** Whether a value is a promise, or has one as an own property. It runs no getter. */
export function holdsPromise (value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false
  return value instanceof Promise
    || Object.values(Object.getOwnPropertyDescriptors(value)).some((property) => property.value instanceof Promise)
}

/** `drop` for a value that may yet be completed. It leaves iterators alone, since they can be read only once. */
export function setAside (run: Execution, shape: Shape, value: unknown): void {
  handleRejections(run, shape, value, (list) => Array.isArray(list) || list instanceof Set)
}

function handleRejections (run: Execution, shape: Shape, value: unknown, mayRead: (list: object) => boolean): void {
  if (typeof value !== 'object' || value === null) return
  if (value instanceof Promise) {
    value.then((settled) => handleRejections(run, shape, settled, mayRead)).catch(ignore)
    return
  }
  // One long list may stand at many positions, and is visited only once.
  if (shape.kind === 'leaf' || (run.first.dropped ??= new WeakSet()).has(value)) return
  run.first.dropped.add(value)
  if (shape.kind !== 'list') {
    for (const key of Object.keys(value)) {
      const property: unknown = Object.getOwnPropertyDescriptor(value, key)?.value
      if (property instanceof Promise) property.catch(ignore)
    }
  } else if (mayRead(value)) {
    for (const item of value as Iterable<unknown>) handleRejections(run, shape.item!, item, mayRead)
  }
}
