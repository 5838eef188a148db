import type { GqlModuleOptions } from '@nestjs/graphql'
import { describe, type ServiceOptions, UsageError } from '../core/index.js'
import type { WireOptions } from '../plugin/wire/options.js'

/** The options of the plugin and its service that an application may give the driver. */
type PassedOn = WireOptions & Omit<ServiceOptions, 'schema' | 'resolvers' | 'subscription'>

/**
 * The options of `GraphQLModule.forRoot`: those that all of Nest's drivers take, and those of the Fastify plugin.
 * @example
 * GraphQLModule.forRoot<DeliverDriverConfig>({ driver: DeliverDriver, autoSchemaFile: true, eventState: () => ({}) })
 */
export interface DeliverDriverConfig extends Omit<GqlModuleOptions, 'context'>, PassedOn {
  /**
   * Makes the context, once for each operation on every transport. It is Nest's name for the plugin's `state`, and may
   * also be an object. Each operation gets a shallow copy, with Fastify's request as `req` unless it has one. A throw
   * refuses the operation, with the status of an `HttpException`.
   * @default { req }
   * @example
   * context: (request, { connectionParams }) => ({ token: connectionParams?.token ?? request.headers.authorization })
   */
  context?: ((...args: Parameters<NonNullable<WireOptions['state']>>) => unknown) | object
  /**
   * Resolvers beside those of the `@Resolver()` classes. A subscription field may have the plugin's hooks here, such as
   * `authorize`, `accepts`, `initial`, `latest` and `share: false`.
   * @example
   * resolvers: { Subscription: { price: { latest: true } } }
   */
  resolvers?: GqlModuleOptions['resolvers']
  /**
   * `false` refuses `__schema` and `__type`, and leaves "Did you mean" out of the errors that clients get.
   * @default process.env.NODE_ENV !== 'production'
   */
  introspection?: boolean
  /**
   * Takes errors and warnings, such as the cause of a masked error. `false` silences them.
   * @default Fastify's logger if it is on, and otherwise Nest's
   */
  logger?: ServiceOptions['logger']
  /**
   * The path of the endpoint. Nest's global prefix goes before it only with `useGlobalPrefix`.
   * @default '/graphql'
   */
  path?: string
  /**
   * Serves the schema from `typeDefs` or `typePaths` as a subgraph of a federated graph. Code first, set
   * `autoSchemaFile: { federation: 2 }` instead. Both need `npm install @apollo/subgraph`.
   * @default false
   */
  federation?: boolean
}

/**
 * The options that Nest or the driver acts on. All others go to the plugin, which refuses those that it doesn't know,
 * so a new option of the plugin or the service needs no change here.
 */
const NEST_OPTIONS: ReadonlySet<string> = new Set<keyof DeliverDriverConfig>([
  'autoSchemaFile', 'buildSchemaOptions', 'context', 'debug', 'definitions', 'directiveResolvers', 'driver',
  'federation', 'fieldResolverEnhancers', 'include', 'inheritResolversFromInterfaces', 'metadata', 'resolvers',
  'resolverValidationOptions', 'schema', 'sortSchema', 'stopOnApplicationShutdown', 'transformAutoSchemaFile',
  'transformResolvers', 'transformSchema', 'typeDefs', 'typePaths', 'useGlobalPrefix'
])

const SUBSCRIPTION_ADVICE = 'Subscriptions are always on. Authenticate them with "onConnect", "context" or a guard.'

/** Options that the driver refuses, and what to do instead. They come from Nest's other drivers, or from the plugin. */
const ADVICE: Readonly<Record<string, string>> = {
  installSubscriptionHandlers: SUBSCRIPTION_ADVICE,
  // The plugin's option of this name would run an operation's resolvers before its guards.
  subscription: SUBSCRIPTION_ADVICE,
  subscriptions: SUBSCRIPTION_ADVICE,
  playground: 'The IDE is off unless you set "graphiql".',
  plugins: 'Use "middleware".',
  hooks: 'Use "middleware" or "onOperation".',
  service: 'It creates the service itself, from the schema that Nest builds.'
}

export function checkConfig (config: DeliverDriverConfig): void {
  const [refused] = Object.entries(config).find(([name, value]) => {
    return Object.hasOwn(ADVICE, name) && value !== undefined
  }) ?? []
  if (refused !== undefined) {
    throw new UsageError('FST_GQL_UNKNOWN_OPTION', `DeliverDriver has no option "${refused}". ${ADVICE[refused]}`)
  }
  if (config.context !== undefined && config.state !== undefined) {
    throw new UsageError(
      'FST_GQL_INVALID_OPTION',
      'DeliverDriver got both "context" and "state", which are one option.'
    )
  }
  if (config.federation !== undefined && typeof config.federation !== 'boolean') {
    throw new UsageError(
      'FST_GQL_INVALID_OPTION',
      `DeliverDriver expects "federation" to be true or false, got ${describe(config.federation)}. `
      + 'The version comes from the schema\'s @link, or code first from "autoSchemaFile: { federation: 2 }".'
    )
  }
}

/** Code first, Nest's own `autoSchemaFile.federation` asks for a subgraph. */
export function isSubgraph ({ federation, autoSchemaFile }: DeliverDriverConfig): boolean {
  return federation === true || (typeof autoSchemaFile === 'object' && Boolean(autoSchemaFile?.federation))
}

export function pluginOptionsOf (config: DeliverDriverConfig): PassedOn {
  return Object.fromEntries(Object.entries(config).filter(([name, value]) => {
    return !NEST_OPTIONS.has(name) && value !== undefined
  }))
}
