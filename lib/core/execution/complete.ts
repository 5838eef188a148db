// The interpreter: the specification's "ExecuteSelectionSet", "ExecuteField" and "CompleteValue". Each function returns
// a finished value, or a `Pending` if the value waits for a promise. It throws if a non-null position has failed, and
// the nearest nullable position above catches that error and becomes null.
import { GraphQLError, type GraphQLObjectType } from 'graphql'
import { VALUE_TICKS, WAITS_FOR_SIBLINGS } from '../support/compat.js'
import { setKey } from '../support/data.js'
import { isPromise } from '../support/promise.js'
import { selectionByTypeName, typeNameOf, wrongType } from './abstract.js'
import { COLD_OBJECT_CHARS } from './budget.js'
import { callTypeTest, fromProperty, resolveField } from './call-resolver.js'
import { compile, HOT_RUNS } from './compile.js'
import { completeList } from './complete-list.js'
import { drop, setAside } from './drop.js'
import type { Execution } from './execution.js'
import { nullOrThrow } from './field-errors.js'
import { completeLeaf } from './leaf.js'
import { type Path, pathOf } from './path.js'
import { type Completer, Pending } from './pending.js'
import { type FieldPlan, type Selection, type Shape, shapeOf } from './plan.js'
import { RawValue, unwrapRaw } from './raw-value.js'

/** Runs a selection's fields on `parent`. `field`, `shape` and `path` say where that object is. The root has none. */
export function executeSelection (
  run: Execution, selection: Selection, parent: unknown, field?: FieldPlan, shape?: Shape, path?: Path
): unknown {
  const { fields, compiled } = selection
  run.budget.spend(fields.length, selection.keyChars)
  run.objectObserver?.sawObject(selection, parent)
  return compiled !== undefined && typeof parent === 'object' && parent !== null && !run.isObserved
    ? compiled(run, parent, field, shape, path)
    : interpretSelection(run, selection, parent, field, shape, path)
}

export function interpretSelection (
  run: Execution, selection: Selection, parent: unknown, field?: FieldPlan, shape?: Shape, path?: Path
): unknown {
  if (selection.runs < HOT_RUNS) run.budget.spend(0, COLD_OBJECT_CHARS)
  if (++selection.runs === HOT_RUNS) selection.compiled = compile(selection)
  selection.defer?.(run, parent, path)

  const object = {}
  let pending: Pending | undefined
  try {
    for (const member of selection.fields) {
      let value = executeField(run, member, parent, path)
      if (value instanceof Pending) {
        pending = (pending ?? new Pending(run, field, shape, path)).hold(value)
        value = null
      }
      setKey(object, member.key, value)
    }
  } catch (error) {
    return abandon(run, selection, parent, pending, error)
  }
  if (pending === undefined) return object
  pending.value = object
  return pending
}

/** Fails an object whose non-null field has thrown. Under graphql 16 the error waits for the pending siblings. */
export function abandon (
  run: Execution, selection: Selection, parent: unknown, pending: Pending | undefined, error: unknown
): Pending {
  // The remaining fields will not be read, and some may be promises.
  setAside(run, shapeOf(selection.type), parent)
  if (pending === undefined || run.budget.exceeded !== undefined || !WAITS_FOR_SIBLINGS) throw error
  return pending.failWhenDone(error)
}

export function executeField (
  run: Execution, field: FieldPlan, parent: unknown, parentPath: Path | undefined
): unknown {
  const path = pathOf(field, parentPath)
  let value: unknown
  try {
    value = resolveField(run, field, parent, path)
  } catch (error) {
    return failField(run, field, path, error)
  }
  return completeField(run, field, path, value)
}

/** The rest of `executeField`, for a caller that has read the parent's property. */
export function completeProperty (
  run: Execution, field: FieldPlan, parent: unknown, parentPath: Path | undefined, property: unknown
): unknown {
  const path = pathOf(field, parentPath)
  let value: unknown
  try {
    value = fromProperty(run, field, property, parent, path)
  } catch (error) {
    return failField(run, field, path, error)
  }
  return completeField(run, field, path, value)
}

export function failField (run: Execution, field: FieldPlan, path: Path, error: unknown): null {
  return nullOrThrow(run, field, field.shape, path, error)
}

export function completeField (run: Execution, field: FieldPlan, path: Path, value: unknown): unknown {
  return completePosition(run, field, field.shape, path, value)
}

/** Completes a field or a list item. Only at these positions may a value be a promise, or an error become null. */
export function completePosition (run: Execution, field: FieldPlan, shape: Shape, path: Path, value: unknown): unknown {
  try {
    if (!isPromise(value)) return completeValue(run, field, shape, path, value)
    return completeLater(run, field, shape, path, value, completeValue, VALUE_TICKS)
  } catch (error) {
    setAside(run, shape, value)
    return nullOrThrow(run, field, shape, path, error)
  }
}

function completeLater<T> (
  run: Execution, field: FieldPlan, shape: Shape, path: Path, promise: PromiseLike<T>, next: Completer<T>, ticks = 1
): Pending {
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
    if (value instanceof RawValue) {
      return value.json === null ? completeNull(run, field, shape, path) : unwrapRaw(run, field, shape, value)
    }
  }
  switch (shape.kind) {
    case 'object':
      return completeObject(run, field, shape, path, value, field.selectionFor(shape.type as GraphQLObjectType, run))
    case 'list': return completeList(run, field, shape, path, value)
    case 'leaf': return completeLeaf(run, shape, value)
    default: return completeAbstract(run, field, shape, path, value)
  }
}

function completeNull (run: Execution, field: FieldPlan, shape: Shape, path: Path): null {
  if (!shape.nonNull) return null
  // A notification has no event, so its root field has nothing to give.
  if (path.prev === undefined && run.isNotification) return null
  throw new GraphQLError(`Cannot return null for non-nullable field ${field.parentType.name}.${field.name}.`)
}

function completeAbstract (run: Execution, field: FieldPlan, shape: Shape, path: Path, value: unknown): unknown {
  const name = typeNameOf(run, field, path, value)
  if (typeof name !== 'string' && isPromise(name)) return completeWhenNamed(run, field, shape, path, value, name)
  return completeObject(run, field, shape, path, value, selectionByTypeName(run, field, name, value))
}

/** Kept out of `completeAbstract`, where V8 would allocate this closure's variables on every call, needed or not. */
function completeWhenNamed (
  run: Execution, field: FieldPlan, shape: Shape, path: Path, value: unknown, name: PromiseLike<unknown>
): Pending {
  return completeLater(run, field, shape, path, name, (...args) => {
    return completeObject(run, field, shape, path, value, selectionByTypeName(run, field, args[4], value))
  })
}

function completeObject (
  run: Execution, field: FieldPlan, shape: Shape, path: Path, value: unknown, selection: Selection
): unknown {
  return selection.isTypeOf === undefined
    ? executeSelection(run, selection, value, field, shape, path)
    : completeIfTypeMatches(run, field, shape, path, value, selection)
}

function completeIfTypeMatches (
  run: Execution, field: FieldPlan, shape: Shape, path: Path, value: unknown, selection: Selection
): unknown {
  const proceed = (matches: unknown): unknown => {
    if (!matches) throw wrongType(selection.type, value)
    return executeSelection(run, selection, value, field, shape, path)
  }
  const answer = callTypeTest(run, field, selection.isTypeOf!, value, path)
  if (!isPromise(answer)) return proceed(answer)
  return completeLater(run, field, shape, path, answer, (...args) => proceed(args[4]))
}
