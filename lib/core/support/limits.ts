import { GraphQLError } from 'graphql'
import { checkOptions, either, is, type Rule } from './check.js'

/** Bounds on what one client can make the server do. Each is a positive integer, or `Infinity` for no bound. */
export interface Limits {
  /**
   * The most tokens in a document.
   * @default 100_000
   */
  tokens: number
  /**
   * The deepest nesting of selections, counted through fragments, and of literals and variables.
   * @default 64
   */
  depth: number
  /**
   * The most fields in an operation, with its fragments expanded.
   * @default 20_000
   */
  fields: number
  /**
   * The most values in one result. With `@defer` or `@stream`, all parts count together.
   * @default 2_000_000
   */
  resultValues: number
  /**
   * The most live operations on one WebSocket or single-connection SSE stream.
   * @default 1000
   */
  operationsPerConnection: number
  /**
   * The most events that may wait behind a subscriber's unfinished execution.
   * @default 10_000
   */
  pendingEvents: number
  /**
   * The most unfinished executions of events, live and replayed, in one service. Further ones wait.
   * @default 10_000
   */
  concurrentExecutions: number
  /**
   * The most unsent bytes that a connection may hold when a further message is due. Past that, it is disconnected.
   * @default 16 * 1024 * 1024
   */
  bufferedBytes: number
  /**
   * The most operations in one batched request.
   * @default 20
   */
  batch: number
}

export const DEFAULT_LIMITS: Readonly<Limits> = {
  tokens: 100_000,
  depth: 64,
  fields: 20_000,
  resultValues: 2_000_000,
  operationsPerConnection: 1000,
  pendingEvents: 10_000,
  concurrentExecutions: 10_000,
  bufferedBytes: 16 * 1024 * 1024,
  batch: 20
}

const bound: Rule = either(is.positiveInteger, ['Infinity', (value) => value === Infinity])

export function readLimits (given: Partial<Limits> = {}): Limits {
  const names = Object.keys(DEFAULT_LIMITS) as Array<keyof Limits>
  checkOptions('limits', given, Object.fromEntries(names.map((name) => [name, bound])))
  const limits = { ...DEFAULT_LIMITS }
  for (const name of names) limits[name] = given[name] ?? limits[name]
  return limits
}

export function limitError (limits: Limits, limit: keyof Limits, problem: string): GraphQLError {
  const extensions = { code: 'LIMIT_EXCEEDED', limit }
  return new GraphQLError(`${problem}: the limit "${limit}" is ${limits[limit]}.`, { extensions })
}
