import type { GraphQLError } from 'graphql'
import { setKey } from '../support/data.js'
import { refusal } from '../support/errors.js'
import { andThen } from '../support/promise.js'
import { executeChannel, isTraced, resolveChannel } from '../support/tracing.js'
import type { JSONObject, MaybePromise, Result } from '../support/types.js'
import { completeField, executeField, executeSelection } from './complete.js'
import type { Execution } from './execution.js'
import { runMiddleware } from './middleware.js'
import { pathOf } from './path.js'
import { Pending } from './pending.js'
import type { FieldPlan, Selection } from './plan.js'
import { traceExecute } from './trace.js'

/**
 * The specification's "ExecuteRequest", inside middleware and tracing unless it is a subscription's notification.
 * Never throws or rejects, and makes a promise only if a resolver or middleware did.
 */
export function execute (run: Execution, produce = executeFields): Result | Promise<Result> {
  if (run.isNotification) return produce(run)
  if (run.environment.middleware.length === 0) return executeTraced(run, produce)
  return runMiddleware(run, () => executeTraced(run, produce))
}

function executeTraced (run: Execution, produce: typeof executeFields): Result | Promise<Result> {
  run.tracesFields = isTraced(resolveChannel)
  if (!isTraced(executeChannel)) return produce(run)
  return traceExecute(run.operation, () => produce(run))
}

/** Runs the operation's fields, without middleware or tracing. */
export function executeFields (run: Execution): Result | Promise<Result> {
  return toResult(run, executeRoot)
}

/** Completes a value that the caller has resolved for a subscription's root field, and gives the errors. */
export function completeRootField (run: Execution, field: FieldPlan, value: unknown): MaybePromise<Result['errors']> {
  const path = pathOf(field, undefined)
  return andThen(toResult(run, () => completeField(run, field, path, value)), ({ errors }) => errors)
}

function executeRoot (run: Execution): unknown {
  const { plan, variables, type } = run.operation
  const selection = plan.root(variables)
  const serial = type === 'mutation' && selection.fields.length > 1
  return serial ? executeSerially(run, selection) : executeSelection(run, selection, run.root)
}

/** Calls `start`, and turns what it returns (a value, a `Pending` or a promise) or throws into a result. */
export function toResult (run: Execution, start: (run: Execution) => unknown): Result | Promise<Result> {
  let data: unknown
  try {
    data = start(run)
  } catch (error) {
    return failed(run, error)
  }
  if (data instanceof Promise) return data.then((whole) => finished(run, whole), (error) => failed(run, error))
  if (!(data instanceof Pending)) return finished(run, data)

  const pending = data
  return new Promise((resolve) => {
    run.receiver = pending.receiver = {
      put: (_key, whole) => resolve(finished(run, whole)),
      fail: (error) => resolve(failed(run, error))
    }
  })
}

/** A mutation's root fields: each starts when the one before it is complete. */
function executeSerially (run: Execution, { fields, keyChars }: Selection): unknown {
  const data = {}
  run.budget.spend(fields.length, keyChars)
  let next = 0

  /** Runs fields until one is pending. */
  function proceed (): Pending | undefined {
    while (next < fields.length) {
      const field = fields[next++]
      const value = executeField(run, field, run.root, undefined)
      if (value instanceof Pending) return value
      setKey(data, field.key, value)
    }
    return undefined
  }

  async function finish (first: Pending): Promise<object> {
    for (let pending: Pending | undefined = first; pending !== undefined; pending = proceed()) {
      await new Promise<void>((resolve, reject) => {
        run.receiver = pending!.receiver = { put: (key, value) => resolve(setKey(data, key, value)), fail: reject }
      })
    }
    return data
  }

  const first = proceed()
  return first === undefined ? data : finish(first)
}

function finished (run: Execution, data: unknown): Result {
  // A resolver may have caught the budget's error.
  if (run.budget.exceeded !== undefined) return failed(run, run.budget.exceeded)
  run.finish()
  if (run.errors === undefined) return { data: data as JSONObject }
  return { errors: run.errors.list, data: data as JSONObject }
}

function failed (run: Execution, error: unknown): Result {
  run.finish()
  const { exceeded } = run.budget
  const errors: GraphQLError[] = exceeded === undefined ? [...run.errors?.list ?? [], refusal(error)] : [exceeded]
  return { errors, data: null }
}
