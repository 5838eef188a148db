// The list case of the specification's "CompleteValue".
import { GraphQLError } from 'graphql'
import { ASYNC_LISTS } from '../support/compat.js'
import { isReady } from '../schema/standard-scalars.js'
import { closeList, isAsyncIterable, watchAbort } from './close.js'
import { completePosition } from './complete.js'
import { drop, dropRest, holdsPromise, isCollection } from './drop.js'
import type { Execution } from './execution.js'
import type { Path } from './path.js'
import { Pending } from './pending.js'
import type { FieldPlan, Shape } from './plan.js'

export function completeList (run: Execution, field: FieldPlan, shape: Shape, path: Path, value: unknown): unknown {
  if (field.stream !== undefined && shape === field.shape) value = field.stream(run, path, value)
  if (Array.isArray(value)) return completeArray(run, field, shape, path, value)
  const mayBeAsync = ASYNC_LISTS || run.environment.asyncLists === true
  if (mayBeAsync && isAsyncIterable(value)) return completeAsyncIterable(run, field, shape, path, value)
  if (typeof value !== 'object' || typeof (value as Iterable<unknown>)[Symbol.iterator] !== 'function') {
    drop(run, shape, value)
    const coordinate = `${field.parentType.name}.${field.name}`
    throw new GraphQLError(`Expected Iterable, but did not find one for field "${coordinate}".`)
  }
  return isCollection(value!)
    ? completeArray(run, field, shape, path, [...value])
    : completeIterable(run, field, shape, path, value as Iterable<unknown>)
}

function completeItem (
  run: Execution, field: FieldPlan, shape: Shape, listPath: Path, index: number, item: unknown
): unknown {
  if (shape.scalar === undefined || !isReady(shape.scalar, item)) {
    return completePosition(run, field, shape, { prev: listPath, key: index, typename: undefined }, item)
  }
  if (typeof item === 'string') run.budget.spend(0, item.length)
  return item
}

function completeArray (run: Execution, field: FieldPlan, shape: Shape, path: Path, items: unknown[]): unknown {
  const itemShape = shape.item!
  const { length } = items
  let pending: Pending | undefined
  let index = 0
  try {
    run.budget.spend(length, 0)
    const list = new Array<unknown>(length)
    for (; index < length; index++) {
      let item = completeItem(run, field, itemShape, path, index, items[index])
      if (item instanceof Pending) {
        pending = (pending ?? new Pending(run, field, shape, path)).hold(item)
        item = null
      }
      list[index] = item
    }
    if (pending === undefined) return list
    pending.value = list
    return pending
  } catch (error) {
    for (; index < length; index++) drop(run, itemShape, items[index])
    throw error
  }
}

/** Completes an item of an iterable. That may never end, so each item is charged to the budget as it comes. */
function completeYielded (
  run: Execution, field: FieldPlan, shape: Shape, listPath: Path, index: number, item: unknown
): unknown {
  try {
    run.budget.spend(1, 0)
    return completeItem(run, field, shape, listPath, index, item)
  } catch (error) {
    drop(run, shape, item)
    throw error
  }
}

/** Completes each item before it asks for the next, since a generator may yield one object that it keeps changing. */
function completeIterable (
  run: Execution, field: FieldPlan, shape: Shape, path: Path, items: Iterable<unknown>
): unknown {
  const list: unknown[] = []
  const iterator = items[Symbol.iterator]()
  let pending: Pending | undefined
  for (let step = iterator.next(); !step.done; step = iterator.next()) {
    const yielded = step.value
    try {
      const item = completeYielded(run, field, shape.item!, path, list.length, yielded)
      if (item instanceof Pending) pending = (pending ?? new Pending(run, field, shape, path)).hold(item)
      list.push(item instanceof Pending ? null : item)
    } catch (error) {
      // The remaining items may be promises that were made in advance, and need a handler in case they reject. But
      // reading a generator runs its work, so one that has yielded no promise so far is not read any further.
      const isOneShot = iterator === (items as object)
      if (!isOneShot || pending !== undefined || holdsPromise(yielded)) dropRest(run, shape.item!, iterator)
      closeList(items, iterator)
      throw error
    }
  }
  if (pending === undefined) return list
  pending.value = list
  return pending
}

/**
 * Reads an async iterable to its end. It is closed at once, even while its next item is being awaited, when an item
 * fails the list, when the caller's signal aborts, and when the execution finishes without this list.
 */
function completeAsyncIterable (
  run: Execution, field: FieldPlan, shape: Shape, path: Path, items: AsyncIterable<unknown>
): Pending {
  const { signal } = run.caller.abort
  let pending: Pending
  try {
    signal.throwIfAborted()
    pending = new Pending(run, field, shape, path)
  } catch (error) {
    drop(run, shape, items)
    throw error
  }
  const iterator = items[Symbol.asyncIterator]()
  const list: unknown[] = pending.value = []
  const openLists = (run.openLists ??= new Set()).add(close)
  const stopWatching = watchAbort(signal, fail)
  let open = true

  function fail (error: unknown): void {
    close()
    pending.fail(error)
  }

  function close (): void {
    if (!open) return
    stopReading()
    closeList(items, iterator)
  }

  function stopReading (): void {
    open = false
    openLists.delete(close)
    stopWatching()
  }

  async function read (): Promise<void> {
    while (open) {
      const step = await iterator.next()
      if (step.done) {
        stopReading()
        return pending.release()
      }
      if (!open || run.finished) {
        drop(run, shape.item!, step.value)
        return close()
      }
      const item = completeYielded(run, field, shape.item!, path, list.length, step.value)
      list.push(item instanceof Pending ? null : item)
      if (item instanceof Pending) pending.hold(item, { put: (index, value) => pending.put(index, value), fail })
    }
  }

  pending.retain()
  read().catch(fail)
  return pending
}
