// How the application's functions are called: with which arguments, and when.
import { AsyncResource } from 'node:async_hooks'
import { setImmediate as nextTurn } from 'node:timers/promises'
import type { Callable } from '../schema/bind.js'
import { argumentsOf } from './arguments.js'
import type { Execution } from './execution.js'
import { FieldParams, resolveInfo } from './params.js'
import type { Path } from './path.js'
import type { FieldPlan } from './plan.js'

export function launched (run: Execution, task: () => unknown): unknown {
  const { launch } = run
  if (launch === 'sync') return task()
  const unlessFinished = (): unknown => run.finished ? undefined : task()
  if (launch === 'async') return nextTurn().then(unlessFinished)
  // A scheduler may start the task from another request's callback, whose async context it must not get.
  return launch(AsyncResource.bind(unlessFinished))
}

export function callResolver (run: Execution, field: FieldPlan, resolve: Callable, source: unknown, parentPath: Path | undefined): unknown {
  const args = argumentsOf(field, run)
  return field.plan.bound.native
    ? resolve(source, args, run.readState(), resolveInfo(run, field, parentPath))
    : resolve(source, args, new FieldParams(run, field, parentPath))
}

function callMethod (run: Execution, field: FieldPlan, method: Callable, source: unknown, parentPath: Path | undefined): unknown {
  const args = argumentsOf(field, run)
  return field.plan.bound.native
    ? method.call(source, args, run.readState(), resolveInfo(run, field, parentPath))
    : method.call(source, args, new FieldParams(run, field, parentPath))
}

/** `__resolveType` and `__isTypeOf`. `path` is the value's, which may be an item of the field's list. */
export function callTypeTest (run: Execution, field: FieldPlan, test: Callable, value: unknown, path: Path): unknown {
  let own = path
  while (typeof own.key === 'number') own = own.prev!
  return field.plan.bound.native
    ? test(value, run.readState(), resolveInfo(run, field, own.prev), field.shape.type)
    : test(value, new FieldParams(run, field, own.prev))
}

/** A field's value, given the parent's property of its name. */
export function fromProperty (run: Execution, field: FieldPlan, property: unknown, source: unknown, parentPath: Path | undefined): unknown {
  if (typeof property === 'function') {
    return run.launch === 'sync'
      ? callMethod(run, field, property as Callable, source, parentPath)
      : launched(run, () => callMethod(run, field, property as Callable, source, parentPath))
  }
  // Nobody reads these arguments, but a null for one that is required is an error all the same.
  if (field.argumentsMayFail) argumentsOf(field, run)
  return property
}

function propertyOf (source: unknown, { name, source: kind }: FieldPlan): unknown {
  if (source === null || (typeof source !== 'object' && typeof source !== 'function')) return undefined
  const property = (source as Record<string, unknown>)[name]
  if (kind !== 'inherited' || typeof property !== 'function') return property
  const builtIn = property === (Object.prototype as Record<string, unknown>)[name] || property.prototype === Object.getPrototypeOf(source)
  return builtIn ? undefined : property
}

/** The specification's "ResolveFieldValue". */
export function resolveField (run: Execution, field: FieldPlan, source: unknown, parentPath: Path | undefined): unknown {
  switch (field.source) {
    case 'typename':
      return field.parentType.name
    case 'introspection':
      // These never see the state, so they don't stand in the way of sharing.
      return field.resolve!(source, argumentsOf(field, run), undefined, resolveInfo(run, field, parentPath))
    case 'resolver':
      return run.launch === 'sync'
        ? callResolver(run, field, field.resolve!, source, parentPath)
        : launched(run, () => callResolver(run, field, field.resolve!, source, parentPath))
    default:
      return fromProperty(run, field, propertyOf(source, field), source, parentPath)
  }
}
