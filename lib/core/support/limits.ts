import { GraphQLError } from 'graphql'
import { checkOptions, either, is, type Rule } from './check.js'

export interface Limits {
  /** A document's tokens. */
  tokens: number
  /** Nesting of selections through fragments, and of literals and variables. */
  depth: number
  /** An operation's fields, fragments expanded. */
  fields: number
  /** Values in one result. */
  resultValues: number
  /** Live operations on one WebSocket or single-connection stream. */
  operationsPerConnection: number
  /** Events waiting behind a subscriber's unfinished execution. */
  pendingEvents: number
  /** Unfinished executions of events, live and replayed, in one service. */
  concurrentExecutions: number
  /** A connection's unsent bytes when a further message is due. */
  bufferedBytes: number
  /** Operations in one batch. */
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
