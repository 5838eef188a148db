import type { DocumentNode, GraphQLError } from 'graphql'
import { isRecord } from '../support/check.js'
import { describe } from '../support/describe.js'
import { isGraphQLError, refusal, UsageError } from '../support/errors.js'
import { isPromise } from '../support/promise.js'
import type { MaybePromise, OperationType, RequestState, Result } from '../support/types.js'
import type { Execution } from './execution.js'
import type { ResolverWrapper } from './trace.js'

/** What `onOperation` and middleware are told about an operation. */
export interface OperationDetails {
  /** `'query'`, `'mutation'` or `'subscription'`. */
  readonly type: OperationType
  /** `true` for a query that is kept live. Absent for any other operation, and for a `@live` that is answered once. */
  readonly live?: true
  /** The operation's name in the document, or `undefined` if it has none. */
  readonly operationName: string | undefined
  /** The parsed and validated document. It is cached and other requests get the same object, so don't change it. */
  readonly document: DocumentNode
  /**
   * The variables as the client sent them, before coercion and without defaults. In a subscription's event, middleware
   * gets only those that the operation declares.
   */
  readonly variables: Readonly<Record<string, unknown>>
  /** What other servers call the context. For middleware in an event, reading it counts as a resolver's read does. */
  readonly state: RequestState
}

/**
 * Wraps an execution. `next` runs the remaining middleware and then the resolvers, and may be called once. It gives
 * the result with its errors unmasked. What the middleware returns is masked, formatted and sent.
 *
 * @example
 * const timing: Middleware = async (operation, next) => {
 *   const start = performance.now()
 *   const result = await next()
 *   return { ...result, extensions: { ...result.extensions, milliseconds: performance.now() - start } }
 * }
 */
export type Middleware = (operation: OperationDetails, next: () => Result | Promise<Result>) => MaybePromise<Result>

class RunningOperation implements OperationDetails {
  readonly type: OperationType
  declare readonly live?: true
  readonly operationName: string | undefined
  readonly document: DocumentNode
  readonly variables: Readonly<Record<string, unknown>>
  readonly #run: Execution

  constructor (run: Execution) {
    const { operation } = run
    this.type = operation.type
    if (operation.isLive) this.live = true
    this.operationName = operation.name
    this.document = operation.document.node
    this.variables = operation.variablesForHooks()
    this.#run = run
  }

  /** Not an own property, so that logging or copying the operation does not read the state. */
  get state (): RequestState {
    return this.#run.caller.readState()
  }

  static executionOf (operation: OperationDetails): Execution {
    return (operation as RunningOperation).#run
  }
}

/**
 * For middleware, before it calls `next`: in this execution, `wrapper` goes around each call of a resolver function or
 * method. `operation` is the object that the middleware was given.
 */
export function wrapResolvers (operation: OperationDetails, wrapper: ResolverWrapper): void {
  const run = RunningOperation.executionOf(operation)
  const outer = run.resolverWrapper
  run.resolverWrapper = outer === undefined ? wrapper : (field, resolve) => outer(field, () => wrapper(field, resolve))
}

/** What `onlyWhen` was told. */
const conditions = new WeakMap<Middleware, (type: OperationType) => boolean>()

/**
 * For an integration's own middleware, which goes first in the list and runs only where `applies` says so. An execution
 * that no middleware applies to keeps its fast paths.
 */
export function onlyWhen (applies: (type: OperationType) => boolean, middleware: Middleware): Middleware {
  conditions.set(middleware, applies)
  return middleware
}

/** Runs `execute` inside the service's middleware. Never throws or rejects. */
export function runMiddleware (
  run: Execution, execute: (run: Execution) => Result | Promise<Result>
): Result | Promise<Result> {
  const middleware = run.environment.middleware.filter((one) => conditions.get(one)?.(run.operation.type) ?? true)
  if (middleware.length === 0) return execute(run)
  const operation = new RunningOperation(run)
  // Middleware may put anything into the result, also in place.
  run.operation.resultMayChange = true
  run.hasObjectLeaves = true

  function runFrom (index: number): Result | Promise<Result> {
    if (index === middleware.length) return execute(run)
    // An error names a middleware by its place in the application's list, which an integration's own is not in.
    const place = conditions.has(middleware[0]) ? index - 1 : index
    let called = false
    const next = (): Result | Promise<Result> => {
      if (called) throw misuse(place, 'called next() twice. An operation runs only once')
      called = true
      return runFrom(index + 1)
    }
    try {
      const returned = middleware[index](operation, next)
      if (!isPromise(returned)) return checkResult(run, returned, place)
      return Promise.resolve(returned).then((result) => checkResult(run, result, place)).catch(toErrorResult)
    } catch (error) {
      return toErrorResult(error)
    }
  }

  return runFrom(0)
}

function misuse (index: number, problem: string): UsageError {
  return new UsageError('FST_GQL_INVALID_OPTION', `"middleware[${index}]" ${problem}.`)
}

function toErrorResult (thrown: unknown): Result {
  return { errors: [refusal(thrown)], data: null }
}

/** Makes sure that what middleware returned is a result whose errors, if it has any, are all `GraphQLError`s. */
function checkResult (run: Execution, returned: unknown, index: number): Result {
  if (returned instanceof Error) throw returned
  if (!isRecord(returned)) throw misuse(index, `must return a result, such as next()'s, got ${describe(returned)}`)
  const { errors, ...rest } = returned
  const { data, extensions } = rest
  const expect = (member: string, expected: string): UsageError =>
    misuse(index, `must return a result whose "${member}" is ${expected}, got ${describe(returned[member])}`)
  if (data != null && !isRecord(data)) throw expect('data', 'an object or null')
  if (extensions !== undefined && !isRecord(extensions)) throw expect('extensions', 'an object')
  if (errors != null && !Array.isArray(errors)) throw expect('errors', 'an array')
  if (rest.hasNext === true && !run.hasLaterParts) {
    throw misuse(index, 'returned the first part of another response. A result with "hasNext" cannot be cached')
  }

  if (errors == null || errors.length === 0) {
    if (data === undefined) throw misuse(index, 'must return a result with "data" or "errors", got neither')
    // The specification allows no empty list of errors.
    return errors === undefined ? returned : rest
  }
  return errors.every(isGraphQLError) ? returned : { errors: errors.map(toGraphQLError), ...rest }
}

/** Any other error is masked as a thrown one is. A plain object is too, since it may be a copy of an unmasked error. */
function toGraphQLError (error: unknown): GraphQLError {
  if (isGraphQLError(error)) return error
  const { path } = Object(error) as { path?: unknown }
  return Object.assign(refusal(error), !(error instanceof Error) && Array.isArray(path) && { path })
}
