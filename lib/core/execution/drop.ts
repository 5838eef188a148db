import { attempt, ignore } from '../support/promise.js'
import { closeUnread, muteStream } from './close.js'
import type { Execution } from './execution.js'
import type { Shape } from './plan.js'

const COLLECTIONS = new Set(['Set', 'Array Iterator', 'Map Iterator', 'Set Iterator'])
/** How far an iterator, which may never end, is read in search of promises that were made in advance. */
export const MOST_READ_AHEAD = 1000

/** The objects and lists that the functions in this file have seen in one execution. */
export type Visited = Partial<Record<'dropped' | 'setAside' | 'muted', WeakSet<object>>>

/** Whether an iterable's items exist already. Reading any other iterable starts the work that makes its items. */
export function isCollection (value: object): value is Iterable<unknown> {
  return Array.isArray(value) || COLLECTIONS.has((value as Set<unknown>)[Symbol.toStringTag])
}

/**
 * Discards a value that will not be completed. An unhandled rejection would end the process, so this handles the
 * promises in the value: itself, its list items and their own properties. Other thenables are left alone, because
 * calling `then` may start their work. A list that is an iterator or a stream is closed.
 */
export function drop (run: Execution, shape: Shape, value: unknown): void {
  quietly(() => visit(run, shape, value, 'dropped'))
}

/** `drop` for the items that are left in an iterator whose list has failed. */
export function dropRest (run: Execution, shape: Shape, iterator: Iterator<unknown>): void {
  try {
    for (let count = 0; count < MOST_READ_AHEAD; count++) {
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

/**
 * Keeps a value from ending the process while it waits to be completed, if it ever is. Unlike `drop`, it neither reads
 * nor closes an iterator.
 */
export function setAside (run: Execution, shape: Shape, value: unknown): void {
  quietly(() => visit(run, shape, value, 'setAside'))
}

/** Looking into a value may throw, as a revoked proxy does. That must not take the place of the field's own error. */
function quietly (task: () => void): void {
  attempt(task, ignore, ignore)
}

function visit (run: Execution, shape: Shape, value: unknown, purpose: 'dropped' | 'setAside'): void {
  if (typeof value !== 'object' || value === null) return
  if (value instanceof Promise) {
    value.then((settled) => visit(run, shape, settled, purpose)).catch(ignore)
    return
  }
  if (shape.kind === 'leaf' || !isFirstVisit(run, value, purpose)) return
  if (shape.kind !== 'list') {
    muteProperties(run, value)
  } else if (purpose === 'dropped' ? isCollection(value) : Array.isArray(value) || value instanceof Set) {
    for (const item of value as Iterable<unknown>) visit(run, shape.item!, item, purpose)
  } else if (purpose === 'dropped') {
    closeUnread(value)
  } else {
    muteStream(value)
  }
}

/**
 * Handles the rejections of the promises in an object's own properties, and in the arrays there. It runs no getter. It
 * closes nothing either: a property that is a stream may be something else than a field, such as a request's socket.
 */
function muteProperties (run: Execution, object: object): void {
  for (const key of Object.keys(object)) {
    const property: unknown = Object.getOwnPropertyDescriptor(object, key)?.value
    if (property instanceof Promise) property.catch(ignore)
    if (!Array.isArray(property) || !isFirstVisit(run, property, 'muted')) continue
    property.forEach((item) => {
      if (item instanceof Promise) item.catch(ignore)
    })
  }
}

/** One long list may stand at many positions, and is visited only once for each purpose. */
function isFirstVisit (run: Execution, value: object, purpose: keyof Visited): boolean {
  const visited = (run.first.visited ??= {})[purpose] ??= new WeakSet()
  if (visited.has(value)) return false
  visited.add(value)
  return true
}
