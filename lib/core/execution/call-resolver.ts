// How the application's functions are called: with which arguments, and when. In this file `path` is the field's own
// position. For a root field, it may be left `undefined`.
import { AsyncResource } from 'node:async_hooks'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { resolveChannel, trace } from '../support/tracing.js'
import type { Callable } from '../schema/bind.js'
import { type Arguments, argumentsOf } from './arguments.js'
import type { Execution } from './execution.js'
import { FieldParams, resolveInfo } from './field-params.js'
import { introspect } from './introspect.js'
import type { Path } from './path.js'
import type { FieldPlan } from './plan.js'
import { resolveMessage } from './trace.js'

/** Runs `task` when the execution's `launch` setting says. */
export function launched (run: Execution, task: () => unknown): unknown {
  const { launch } = run
  if (launch === 'sync') return task()
  const unlessFinished = (): unknown => run.finished ? undefined : task()
  if (launch === 'async') {
    // All resolvers that are due wait for the same turn, so that a DataLoader still sees them as one batch.
    const { first } = run
    first.nextTurn ??= nextTurn().then(() => { first.nextTurn = undefined })
    return first.nextTurn.then(unlessFinished)
  }
  // A scheduler may start the task from another request's callback, whose async context it must not get.
  return launch(AsyncResource.bind(unlessFinished))
}

/** Calls a resolver in its schema's convention. `args` is given if the arguments have been coerced already. */
export function callResolver (
  run: Execution, field: FieldPlan, resolve: Callable, parent: unknown, path: Path | undefined,
  args: Arguments = argumentsOf(field, run)
): unknown {
  return field.plan.bound.native
    ? resolve(parent, args, run.caller.readState(field), resolveInfo(run, field, path))
    : resolve(parent, args, new FieldParams(run, field, path))
}

function callMethod (
  run: Execution, field: FieldPlan, method: Callable, parent: unknown, path: Path | undefined,
  args: Arguments = argumentsOf(field, run)
): unknown {
  return field.plan.bound.native
    ? method.call(parent, args, run.caller.readState(field), resolveInfo(run, field, path))
    : method.call(parent, args, new FieldParams(run, field, path))
}

/** Calls a resolver or a method when `launch` says, and inside the execution's resolver wrapper if it has one. */
function launchCall (
  call: typeof callResolver, run: Execution, field: FieldPlan, resolve: Callable, parent: unknown,
  path: Path | undefined, coerced: Arguments | undefined
): unknown {
  const wrapper = run.resolverWrapper
  if (run.launch === 'sync' && wrapper === undefined) return call(run, field, resolve, parent, path, coerced)
  return launched(run, () => {
    const args = coerced ?? argumentsOf(field, run)
    const task = (): unknown => call(run, field, resolve, parent, path, args)
    return wrapper === undefined ? task() : wrapper(resolveMessage(field, args, path), task)
  })
}

/** Calls `__resolveType` or `__isTypeOf`. Here `path` is the value's position, which may be inside the field's list. */
export function callTypeTest (run: Execution, field: FieldPlan, test: Callable, value: unknown, path: Path): unknown {
  let own = path
  while (typeof own.key === 'number') own = own.prev!
  return field.plan.bound.native
    ? test(value, run.caller.readState(field), resolveInfo(run, field, own), field.shape.type)
    : test(value, new FieldParams(run, field, own))
}

/** A field's value from the parent's property, which may be a method. `args` is given if already coerced. */
export function fromProperty (
  run: Execution, field: FieldPlan, property: unknown, parent: unknown, path: Path | undefined, args?: Arguments
): unknown {
  if (typeof property !== 'function') return property
  return launchCall(callMethod, run, field, property as Callable, parent, path, args)
}

/** A field named like `toString` or `constructor` must not find the method that every object inherits. */
function propertyOf (parent: unknown, { name, origin }: FieldPlan): unknown {
  if (parent === null || (typeof parent !== 'object' && typeof parent !== 'function')) return undefined
  const property = (parent as Record<string, unknown>)[name]
  if (origin !== 'inherited' || typeof property !== 'function') return property
  const builtIn = property === (Object.prototype as Record<string, unknown>)[name]
    || property.prototype === Object.getPrototypeOf(parent)
  return builtIn ? undefined : property
}

/** The specification's "ResolveFieldValue". */
export function resolveField (
  run: Execution, field: FieldPlan, parent: unknown, path: Path | undefined
): unknown {
  if (!run.tracesFields) return resolveUntraced(run, field, parent, path, undefined)
  const args = argumentsOf(field, run)
  const message = resolveMessage(field, args, path)
  return trace(resolveChannel, message, () => resolveUntraced(run, field, parent, path, args))
}

function resolveUntraced (
  run: Execution, field: FieldPlan, parent: unknown, path: Path | undefined, coerced: Arguments | undefined
): unknown {
  switch (field.origin) {
    case 'typename':
      return field.parentType.name
    case 'introspection':
      return introspect(run, field, parent as object, path)
    case 'resolver':
      return launchCall(callResolver, run, field, field.resolve!, parent, path, coerced)
    default: {
      // Even if nobody reads the arguments, a null for one that is required is an error, and no getter may run.
      const args = coerced ?? (field.argumentsMayFail ? argumentsOf(field, run) : undefined)
      return fromProperty(run, field, propertyOf(parent, field), parent, path, args)
    }
  }
}
