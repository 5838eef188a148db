import type { DocumentNode, GraphQLSchema, ValidationRule } from 'graphql'
import { checkOptions, either, is, isRecord, type Rule, type Rules } from './support/check.js'
import type { FieldParams } from './execution/field-params.js'
import type { Middleware, OperationDetails } from './execution/middleware.js'
import type { Limits } from './support/limits.js'
import type { Resolvers } from './execution/resolver-types.js'
import { type Broker, connect, type HistoryBounds } from './history/broker.js'
import type { Launch, Logger, RequestState } from './support/types.js'

export interface ServiceOptions {
  /** SDL, whole or in parts, or a schema that another library built. */
  schema: string | DocumentNode | ReadonlyArray<string | DocumentNode> | GraphQLSchema
  resolvers?: Resolvers
  /** The root object of queries. */
  query?: object
  /** The root object of mutations. */
  mutation?: object
  /** The default subscription object. */
  subscription?: object
  /** How the resolvers of queries and mutations are called. */
  launch?: Launch
  /** Makes `params.loaders`, at first use: once for each request, and once for each execution of an event. */
  loaders?: (params: FieldParams) => object
  /** `false` runs every subscriber's query for it alone. A function names those who see the same whatever they read. */
  share?: boolean | ((state: RequestState) => string | undefined)
  /** The audiences that a subscriber belongs to. */
  audiences?: (state: RequestState) => string | readonly string[] | undefined
  /** When a subscriber's credentials run out. */
  expiresAt?: (state: RequestState) => Date | number | undefined
  /** Keeps recent events, for each field, so that a client can resume. */
  history?: boolean | Partial<HistoryBounds>
  broker?: Broker
  limits?: Partial<Limits>
  introspection?: boolean
  /** Added to the specified rules. Their verdict is cached with the document. */
  validationRules?: readonly ValidationRule[]
  /** Runs before every operation. A throw refuses it. */
  onOperation?: (operation: OperationDetails) => unknown
  /** Wraps every execution, outermost first: queries, mutations and a subscription's results. */
  middleware?: readonly Middleware[]
  logger?: Logger
}

export const isLaunch: Rule = ['"sync", "async" or a function', (value) => value === 'sync' || value === 'async' || typeof value === 'function']

const root: Rule = ['an object', (value) => isRecord(value) || typeof value === 'function']

const functions: Rule = [
  'an array of functions',
  (value) => Array.isArray(value) && value.every((item) => typeof item === 'function')
]

export const SERVICE_RULES = {
  schema: ['SDL (a string, strings or a DocumentNode) or a GraphQLSchema', (value) => typeof value === 'string' || (typeof value === 'object' && value !== null)],
  resolvers: is.object,
  query: root,
  mutation: root,
  subscription: root,
  launch: isLaunch,
  loaders: is.function,
  share: either(is.boolean, is.function),
  audiences: is.function,
  expiresAt: is.function,
  history: either(is.boolean, is.object),
  broker: ['what redisBroker() returns', (value) => isRecord(value) && connect in value],
  limits: is.object,
  introspection: is.boolean,
  validationRules: functions,
  onOperation: is.function,
  middleware: functions,
  logger: ['a logger with error() and warn()', (value) => ['error', 'warn'].every((level) => typeof Object(value)[level] === 'function')]
} as const satisfies Rules & Record<keyof ServiceOptions, Rule>

export function readHistory (history: ServiceOptions['history']): HistoryBounds | undefined {
  if (history === undefined || history === false) return undefined
  const given = history === true ? {} : history
  checkOptions('history', given, {
    seconds: ['a positive number', (value) => Number.isFinite(value) && (value as number) > 0],
    events: is.positiveInteger
  })
  return { seconds: given.seconds ?? 120, events: given.events ?? 10_000 }
}
