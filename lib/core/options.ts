import type { DocumentNode, GraphQLSchema, ValidationRule } from 'graphql'
import { either, is, isRecord, type Rule, type Rules } from './support/check.js'
import type { FieldParams } from './execution/field-params.js'
import type { Middleware, OperationDetails } from './execution/middleware.js'
import type { IncrementalOptions } from './incremental/options.js'
import type { Limits } from './support/limits.js'
import type { Resolvers } from './execution/resolver-types.js'
import { connect } from './history/broker.js'
import type { LiveQueryOptions } from './subscription/live/options.js'
import type { SubscriptionOptions } from './subscription/registry/options.js'
import type { Events } from './support/event-types.js'
import type { Launch, Logger } from './support/types.js'

export interface ServiceOptions<E extends Events = Events> extends SubscriptionOptions<E> {
  /**
   * SDL, whole or in parts, or an existing `GraphQLSchema`. With the latter, resolvers take
   * `(parent, args, context, info)`, and their context is the state.
   * @example schema: 'type Query { hello: String }'
   */
  schema: string | DocumentNode | ReadonlyArray<string | DocumentNode> | GraphQLSchema
  /**
   * Resolvers by type and field, and the definitions of scalars and enums' values.
   * @example resolvers: { Query: { book: (_, { id }) => books.get(id) } }
   */
  resolvers?: Resolvers
  /**
   * The root object of queries. A field without a resolver reads its property, or calls its method with
   * `(args, params)`.
   * @example query: { version: '1.0', book: ({ id }) => books.get(id) }
   */
  query?: object
  /** The root object of mutations, which is used as `query` is. */
  mutation?: object
  /**
   * When the resolvers of queries and mutations are called: at once (`'sync'`), on a later turn of the event loop
   * (`'async'`), or when a scheduler such as `pLimit(4)` runs them.
   * @default 'sync'
   */
  launch?: Launch
  /**
   * Makes `params.loaders`, at first use: once for each request, and once for each execution of an event.
   * @example loaders: () => ({ authors: new DataLoader(findAuthors) })
   */
  loaders?: (params: FieldParams) => object
  /**
   * Bounds on what one document, operation or connection may cost. A limit that is left out keeps its default.
   * @example limits: { depth: 12, fields: 500 }
   */
  limits?: Partial<Limits>
  /**
   * `false` refuses `__schema` and `__type`, and leaves "Did you mean" out of the errors that clients get.
   * @default true
   */
  introspection?: boolean
  /**
   * Adds `@defer` and `@stream` to the schema.
   * @default false
   */
  incrementalDelivery?: boolean | IncrementalOptions
  /**
   * Adds the directive `@live`. A query that has it gets a new result whenever `invalidate` names something that it
   * depends on.
   * @default false
   * @example liveQueries: { share: true }
   */
  liveQueries?: boolean | LiveQueryOptions
  /**
   * Rules that run after the specified ones. Their verdict is cached with the document, so it must not depend on the
   * request.
   * @default []
   */
  validationRules?: readonly ValidationRule[]
  /**
   * Runs before every valid operation, and may be async. A throw refuses the operation.
   * @example
   * onOperation ({ type, state }) {
   *   if (type === 'mutation' && !state.user) throw new GraphQLError('Sign in first.')
   * }
   */
  onOperation?: (operation: OperationDetails) => unknown
  /**
   * Wraps every execution, outermost first: queries, mutations and a subscription's results.
   * @default []
   * @example middleware: [tracing()]
   */
  middleware?: readonly Middleware[]
  /**
   * Takes errors and warnings, such as the cause of a masked error. Those of a request go to `request.log` while
   * Fastify's logger is on. `false` silences them all.
   * @default Fastify's logger if it is on, and otherwise the console
   */
  logger?: Logger | false
}

export const isLaunch: Rule = [
  '"sync", "async" or a function', (value) => value === 'sync' || value === 'async' || typeof value === 'function'
]

const root: Rule = ['an object', (value) => isRecord(value) || typeof value === 'function']

const functions: Rule = [
  'an array of functions',
  (value) => Array.isArray(value) && value.every((item) => typeof item === 'function')
]

export const SERVICE_RULES = {
  schema: [
    'SDL (a string, strings or a DocumentNode) or a GraphQLSchema',
    (value) => typeof value === 'string' || (typeof value === 'object' && value !== null)
  ],
  resolvers: is.object,
  query: root,
  mutation: root,
  subscription: root,
  launch: isLaunch,
  loaders: is.function,
  eventState: is.function,
  share: either(is.boolean, is.object, is.function),
  audiences: is.function,
  expiresAt: is.function,
  history: either(is.boolean, is.object),
  broker: ['what redisBroker() returns', (value) => isRecord(value) && connect in value],
  limits: is.object,
  introspection: is.boolean,
  incrementalDelivery: either(is.boolean, is.object),
  liveQueries: either(is.boolean, is.object),
  validationRules: functions,
  onOperation: is.function,
  middleware: functions,
  logger: [
    'a logger with error() and warn(), or false',
    (value) => value === false || ['error', 'warn'].every((level) => typeof Object(value)[level] === 'function')
  ]
} as const satisfies Rules & Record<keyof ServiceOptions, Rule>
