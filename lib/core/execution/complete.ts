// The specification's "ExecuteSelectionSet", "ExecuteField" and "CompleteValue". Each function gives a
// finished value or a `Pending`, and throws where a non-null place has failed.
import { GraphQLError, type GraphQLObjectType } from 'graphql'
import { ASYNC_LISTS, VALUE_TICKS, WAITS_FOR_SIBLINGS } from '../support/compat.js'
import { setKey } from '../support/data.js'
import { isPromise } from '../support/promise.js'
import { objectTypeNamed, typeNameOf, wrongType } from './abstract.js'
import { callTypeTest, fromProperty, resolveField } from './call.js'
import { compile, HOT_RUNS } from './compile.js'
import { drop } from './drop.js'
import { COLD_OBJECT_CHARS, type Execution } from './execution.js'
import { completeLeaf, isReady } from './leaf.js'
import type { Path } from './path.js'
import { nullOrThrow, Pending } from './pending.js'
import type { FieldPlan, Selection, Shape } from './plan.js'
import { RawValue, unwrapRaw } from './raw-value.js'

/** `field`, `shape` and `path` are the object's place, and absent for the root. */
export function executeSelection (run: Execution, selection: Selection, source: unknown, field?: FieldPlan, shape?: Shape, path?: Path): unknown {
  const { fields, compiled } = selection
  run.spend(fields.length, selection.keyChars)
  if (compiled !== undefined && typeof source === 'object' && source !== null) return compiled(run, source, field, shape, path)
  if (selection.runs < HOT_RUNS) run.spend(0, COLD_OBJECT_CHARS)
  if (++selection.runs === HOT_RUNS) selection.compiled = compile(selection, { abandon, completeField, completeProperty, executeField, failField })

  const object = {}
  let pending: Pending | undefined
  try {
    for (const member of fields) {
      let value = executeField(run, member, source, path)
      if (value instanceof Pending) {
        pending = (pending ?? new Pending(run, field, shape, path)).hold(value)
        value = null
      }
      setKey(object, member.key, value)
    }
  } catch (error) {
    return abandon(run, pending, error)
  }
  if (pending === undefined) return object
  pending.value = object
  return pending
}

/** An object one of whose non-null fields has failed at once. */
export function abandon (run: Execution, pending: Pending | undefined, error: unknown): Pending {
  if (pending === undefined || run.fatal !== undefined || !WAITS_FOR_SIBLINGS) throw error
  return pending.doom(error)
}

function pathOf (field: FieldPlan, parentPath: Path | undefined): Path {
  return { prev: parentPath, key: field.key, typename: field.parentType.name }
}

export function executeField (run: Execution, field: FieldPlan, source: unknown, parentPath: Path | undefined): unknown {
  let value: unknown
  try {
    value = resolveField(run, field, source, parentPath)
  } catch (error) {
    return failField(run, field, parentPath, error)
  }
  return completeField(run, field, parentPath, value)
}

/** The rest of `executeField`, for a caller that has read the parent's property. */
export function completeProperty (run: Execution, field: FieldPlan, source: unknown, parentPath: Path | undefined, property: unknown): unknown {
  let value: unknown
  try {
    value = fromProperty(run, field, property, source, parentPath)
  } catch (error) {
    return failField(run, field, parentPath, error)
  }
  return completeField(run, field, parentPath, value)
}

export function failField (run: Execution, field: FieldPlan, parentPath: Path | undefined, error: unknown): null {
  return nullOrThrow(run, field, field.shape, pathOf(field, parentPath), error)
}

export function completeField (run: Execution, field: FieldPlan, parentPath: Path | undefined, value: unknown): unknown {
  return completePlace(run, field, field.shape, pathOf(field, parentPath), value)
}

/** A field or an item of a list: where a promise may stand, and where an error may become null. */
function completePlace (run: Execution, field: FieldPlan, shape: Shape, path: Path, value: unknown): unknown {
  try {
    if (!isPromise(value)) return completeValue(run, field, shape, path, value)
    return later(run, field, shape, path, value, completeValue, VALUE_TICKS)
  } catch (error) {
    return nullOrThrow(run, field, shape, path, error)
  }
}

type Next<T> = (run: Execution, field: FieldPlan, shape: Shape, path: Path, value: T) => unknown

function later<T> (run: Execution, field: FieldPlan, shape: Shape, path: Path, promise: PromiseLike<T>, next: Next<T>, ticks = 1): Pending {
  try {
    return new Pending(run, field, shape, path).after(promise, next, ticks)
  } catch (error) {
    drop(run, shape, promise)
    throw error
  }
}

function completeValue (run: Execution, field: FieldPlan, shape: Shape, path: Path, value: unknown): unknown {
  if (value == null) return completeNull(run, field, shape, path)
  if (typeof value === 'object') {
    if (value instanceof Error) throw value
    if (value instanceof RawValue) return value.json === null ? completeNull(run, field, shape, path) : unwrapRaw(run, field, shape, value)
  }
  switch (shape.kind) {
    case 'object': return completeObject(run, field, shape, path, value, shape.type as GraphQLObjectType)
    case 'list': return completeList(run, field, shape, path, value)
    case 'leaf': return completeLeaf(run, shape, value)
    default: return completeAbstract(run, field, shape, path, value)
  }
}

function completeNull (run: Execution, field: FieldPlan, shape: Shape, path: Path): null {
  if (!shape.nonNull) return null
  // A notification has no event, so its root field has nothing to give.
  if (path.prev === undefined && run.caller.context.startsWith('Notify')) return null
  throw new GraphQLError(`Cannot return null for non-nullable field ${field.parentType.name}.${field.name}.`)
}

function completeList (run: Execution, field: FieldPlan, shape: Shape, path: Path, value: unknown): unknown {
  if (ASYNC_LISTS && typeof (value as AsyncIterable<unknown>)[Symbol.asyncIterator] === 'function') {
    return later(run, field, shape, path, gather(run, shape, value as AsyncIterable<unknown>), completeList)
  }
  const items = Array.isArray(value) ? value : itemsOf(run, field, shape, value)
  const itemShape = shape.item!
  const { length } = items
  let pending: Pending | undefined
  let index = 0
  try {
    run.spend(length, 0)
    const list = new Array<unknown>(length)
    for (; index < length; index++) {
      let item = items[index]
      if (itemShape.scalar !== undefined && isReady(itemShape.scalar, item)) {
        if (typeof item === 'string') run.spend(0, item.length)
      } else {
        item = completePlace(run, field, itemShape, { prev: path, key: index, typename: undefined }, item)
        if (item instanceof Pending) {
          pending = (pending ?? new Pending(run, field, shape, path)).hold(item)
          item = null
        }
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

/** An iterable may never end, so it is read only as far as the limit. */
function itemsOf (run: Execution, field: FieldPlan, shape: Shape, value: unknown): unknown[] {
  if (typeof value !== 'object' || typeof (value as Iterable<unknown>)[Symbol.iterator] !== 'function') {
    throw new GraphQLError(`Expected Iterable, but did not find one for field "${field.parentType.name}.${field.name}".`)
  }
  const items: unknown[] = []
  try {
    for (const item of value as Iterable<unknown>) {
      if (items.push(item) > run.values) break
    }
  } catch (error) {
    drop(run, shape, items)
    throw error
  }
  return items
}

async function gather (run: Execution, shape: Shape, iterable: AsyncIterable<unknown>): Promise<unknown[]> {
  const items: unknown[] = []
  for await (const item of iterable) {
    drop(run, shape.item!, item)
    if (items.push(item) > run.values || run.finished) break
  }
  return items
}

function completeAbstract (run: Execution, field: FieldPlan, shape: Shape, path: Path, value: unknown): unknown {
  const name = typeNameOf(run, field, path, value)
  if (!isPromise(name)) return completeObject(run, field, shape, path, value, objectTypeNamed(field, name, value))
  return later(run, field, shape, path, name, (...place) => completeObject(run, field, shape, path, value, objectTypeNamed(field, place[4], value)))
}

function completeObject (run: Execution, field: FieldPlan, shape: Shape, path: Path, value: unknown, type: GraphQLObjectType): unknown {
  const selection = field.selectionFor(type, run)
  return selection.isTypeOf === undefined
    ? executeSelection(run, selection, value, field, shape, path)
    : completeTested(run, field, shape, path, value, selection)
}

function completeTested (run: Execution, field: FieldPlan, shape: Shape, path: Path, value: unknown, selection: Selection): unknown {
  const proceed = (matches: unknown): unknown => {
    if (!matches) throw wrongType(selection.type, value)
    return executeSelection(run, selection, value, field, shape, path)
  }
  const answer = callTypeTest(run, field, selection.isTypeOf!, value, path)
  return isPromise(answer) ? later(run, field, shape, path, answer, (...place) => proceed(place[4])) : proceed(answer)
}
