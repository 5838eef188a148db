import {
  checkOptions,
  describe,
  either,
  engineOf,
  is,
  type Rule,
  type Service,
  SERVICE_RULES,
  type ServiceOptions,
  UsageError
} from '../core/index.js'
import type { WireOptions } from './wire/options.js'

export type { StateContext } from './wire/options.js'

type Without<T> = { [Name in keyof T]?: undefined }

interface ExistingService {
  /**
   * A service from `createService()`, in place of the options for one. The application then closes it itself.
   * @example await app.register(graphql, { service, path: '/api' })
   */
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- A service of any schema will do.
  service: Service<any>
}

/** The plugin's own options, with either the options of a service for it to make or an existing service. */
export type PluginOptions = WireOptions & (
  | (ServiceOptions & { service?: undefined })
  | (Without<ServiceOptions> & ExistingService)
)

const isText = (value: unknown): boolean => typeof value === 'string'
const location: Rule = ['a path or a file URL', (value) => isText(value) || value instanceof URL]
/** `checkOriginList` checks a list's items, so that its message can name the wrong one. */
const origins: Rule = ['origins as strings', (value) => isText(value) || Array.isArray(value)]

const WIRE_RULES: Record<keyof WireOptions | 'service', Rule> = {
  service: ['what createService() returns', (value) => engineOf(value) !== undefined],
  path: ['a path that starts with "/"', (value) => typeof value === 'string' && value.startsWith('/')],
  routeOptions: is.object,
  state: is.function,
  onConnect: is.function,
  allowedOrigins: either(origins, is.function, is.boolean),
  sse: either(is.boolean, is.object),
  websocket: either(is.boolean, is.object),
  json: is.object,
  maskErrors: is.boolean,
  formatError: is.function,
  httpStatus: is.function,
  graphiql: is.boolean,
  persistedDocuments: is.object,
  automaticPersistedQueries: is.boolean,
  batching: is.boolean,
  uploads: either(is.boolean, is.object)
}

/** Fastify reads these from any plugin's options. */
const REGISTER_RULES = { prefix: is.string, logLevel: is.string, logSerializers: is.object }
const isDelay = (value: unknown): boolean => Number.isInteger(value) && Number(value) >= 0 && Number(value) < 2 ** 31
const heartbeat: Rule = ['milliseconds, or 0 for none', isDelay]

/** The rules for the members of those options that are objects. */
const NESTED_RULES: Partial<Record<keyof WireOptions, Record<string, Rule>>> = {
  sse: { heartbeat },
  websocket: {
    heartbeat,
    initTimeout: ['a positive number of milliseconds', (value) => isDelay(value) && value !== 0]
  },
  uploads: { maxFileSize: is.positiveInteger, maxFiles: is.positiveInteger },
  json: { toJSON: is.function, parseJSON: is.function },
  persistedDocuments: { directory: location, manifest: either(location, is.object), only: is.boolean }
}

const RESERVED_ROUTE_OPTIONS = ['method', 'url', 'path', 'handler', 'wsHandler', 'websocket']

export function checkPluginOptions (options: PluginOptions): void {
  const what = 'fastify-graphql-deliver'
  const required = options.service === undefined ? ['schema'] : []
  checkOptions(what, options, { ...SERVICE_RULES, ...WIRE_RULES, ...REGISTER_RULES }, required)
  const unused = Object.keys(serviceOptionsOf(options))[0]
  if (options.service !== undefined && unused !== undefined) {
    const problem = `${what} got a ready "service", so ${describe(unused)} would do nothing.`
    throw new UsageError('FST_GQL_INVALID_OPTION', `${problem} Give it to createService().`)
  }
  for (const [name, rules] of Object.entries(NESTED_RULES)) {
    const option = options[name as keyof WireOptions]
    if (typeof option === 'object') checkOptions(name, option, rules)
  }
  if (Array.isArray(options.allowedOrigins)) checkOriginList(options.allowedOrigins)
  const reserved = RESERVED_ROUTE_OPTIONS.find((name) => name in (options.routeOptions ?? {}))
  if (reserved !== undefined) {
    throw new UsageError('FST_GQL_INVALID_OPTION', `routeOptions cannot set "${reserved}": the plugin does.`)
  }
}

function checkOriginList (origins: readonly unknown[]): void {
  const index = origins.findIndex((origin) => !isText(origin))
  if (index === -1) return
  const problem = `"allowedOrigins" expects origins as strings, got ${describe(origins[index])} at index ${index}.`
  const hint = origins[index] === undefined ? 'Is an environment variable unset?' : 'Use a function for a pattern.'
  throw new UsageError('FST_GQL_INVALID_OPTION', `${problem} ${hint}`)
}

export function serviceOptionsOf (options: PluginOptions): ServiceOptions {
  const given = Object.entries(options).filter(([, value]) => value !== undefined)
  return Object.fromEntries(given.filter(([name]) => Object.hasOwn(SERVICE_RULES, name))) as unknown as ServiceOptions
}
