import type { GraphQLError } from 'graphql'
import { setKey } from '../data.js'
import { refusal } from '../errors.js'
import type { JSONObject, Result } from '../types.js'
import { executeField, executeSelection } from './complete.js'
import type { Execution } from './execution.js'
import { Pending } from './pending.js'
import type { Selection } from './plan.js'

/** The specification's "ExecuteRequest". Never throws or rejects, and makes a promise only if a resolver did. */
export function execute (run: Execution): Result | Promise<Result> {
  let data: unknown
  try {
    const { plan, variables, type } = run.operation
    const selection = plan.root(variables)
    data = type === 'mutation' && selection.fields.length > 1 ? executeSerially(run, selection) : executeSelection(run, selection, run.root)
  } catch (error) {
    return failed(run, error)
  }
  if (data instanceof Promise) return data.then((whole) => finished(run, whole), (error) => failed(run, error))
  if (!(data instanceof Pending)) return finished(run, data)

  const pending = data
  return new Promise((resolve) => {
    run.receiver = pending.receiver = { put: (_key, whole) => resolve(finished(run, whole)), fail: (error) => resolve(failed(run, error)) }
  })
}

function executeSerially (run: Execution, { fields, keyChars }: Selection): unknown {
  const data = {}
  run.spend(fields.length, keyChars)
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
  // A resolver may have caught it.
  if (run.fatal !== undefined) return failed(run, run.fatal)
  run.finished = true
  return run.errors === undefined ? { data: data as JSONObject } : { errors: run.errors, data: data as JSONObject }
}

function failed (run: Execution, error: unknown): Result {
  run.finished = true
  const errors: GraphQLError[] = run.fatal === undefined ? [...run.errors ?? [], refusal(error)] : [run.fatal]
  return { errors, data: null }
}
