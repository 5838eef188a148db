import type { GqlModuleOptions } from '@nestjs/graphql'
import { describe, type ServiceOptions, UsageError } from '../core/index.js'
import type { WireOptions } from '../plugin/wire/options.js'

type PassedOn = WireOptions & Omit<ServiceOptions, 'schema' | 'resolvers' | 'subscription'>

/** The options of `GraphQLModule.forRoot`: Nest's common ones, and the plugin's. */
export interface DeliverDriverConfig extends Omit<GqlModuleOptions, 'context'>, PassedOn {
  /** Nest's name for `state`. It may be an object. Each operation gets a copy, with `req` added if it has none. */
  context?: ((...args: Parameters<NonNullable<WireOptions['state']>>) => unknown) | object
  /**
   * Serves the schema from `typeDefs` or `typePaths` as a subgraph of a federated graph. Code first, set
   * `autoSchemaFile: { federation: 2 }` instead. Both need `npm install @apollo/subgraph`.
   * @default false
   */
  federation?: boolean
}

/** The options that Nest or the driver acts on. The plugin gets all others, and refuses those that it doesn't know. */
const NEST_OPTIONS: ReadonlySet<string> = new Set<keyof DeliverDriverConfig>([
  'autoSchemaFile', 'buildSchemaOptions', 'context', 'debug', 'definitions', 'directiveResolvers', 'driver',
  'federation', 'fieldResolverEnhancers', 'include', 'inheritResolversFromInterfaces', 'metadata', 'resolvers',
  'resolverValidationOptions', 'schema', 'sortSchema', 'stopOnApplicationShutdown', 'transformAutoSchemaFile',
  'transformResolvers', 'transformSchema', 'typeDefs', 'typePaths', 'useGlobalPrefix'
])

const ALWAYS_ON = 'Subscriptions are always on. Authenticate them with "onConnect", "context" or a guard.'

/** What to do about an option that people bring from the Apollo and Mercurius drivers, or from the plugin. */
const ADVICE: Readonly<Record<string, string>> = {
  installSubscriptionHandlers: ALWAYS_ON,
  // The plugin's option of this name would run an operation's resolvers before its guards.
  subscription: ALWAYS_ON,
  subscriptions: ALWAYS_ON,
  playground: 'The IDE is off unless you set "graphiql".',
  plugins: 'Use "middleware".',
  hooks: 'Use "middleware" or "onOperation".',
  service: 'It creates the service itself, from the schema that Nest builds.'
}

export function checkConfig (config: DeliverDriverConfig): void {
  const given = Object.entries(config).find(([name, value]) => Object.hasOwn(ADVICE, name) && value !== undefined)
  if (given !== undefined) {
    throw new UsageError('FST_GQL_UNKNOWN_OPTION', `DeliverDriver has no option "${given[0]}". ${ADVICE[given[0]]}`)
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

export function isSubgraph ({ federation, autoSchemaFile }: DeliverDriverConfig): boolean {
  return federation === true || (typeof autoSchemaFile === 'object' && Boolean(autoSchemaFile?.federation))
}

export function pluginOptionsOf (config: DeliverDriverConfig): PassedOn {
  return Object.fromEntries(Object.entries(config).filter(([name, value]) => {
    return !NEST_OPTIONS.has(name) && value !== undefined
  }))
}
