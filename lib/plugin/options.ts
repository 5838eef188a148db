import type { FastifyReply, FastifyRequest, RouteShorthandOptions } from 'fastify'
import type { GraphQLError } from 'graphql'
import {
  checkOptions,
  describe,
  either,
  engineOf,
  is,
  type MaybePromise,
  type RequestState,
  type Rule,
  type Service,
  SERVICE_RULES,
  type ServiceOptions,
  UsageError
} from '../core/index.js'

export type Transport = 'http' | 'sse' | 'multipart' | 'websocket'

export interface StateContext {
  transport: Transport
  /** On every transport but WebSocket. */
  reply?: FastifyReply
  /** The payload of a WebSocket's `connection_init`. */
  connectionParams?: Record<string, unknown>
}

export interface StreamOptions {
  /** Milliseconds between heartbeats. 0 sends none. */
  heartbeat?: number
}

export interface PersistedDocumentsOptions {
  /** A folder of `.graphql` files, each asked for by its name without the extension. */
  directory?: string | URL
  /** A manifest of GraphQL Code Generator's or Apollo's, or the path of one. */
  manifest?: string | URL | object
  /** Refuses every other document. */
  only?: boolean
}

export interface WireOptions {
  path?: string
  /** Hooks, config and constraints for the routes. */
  routeOptions?: RouteShorthandOptions
  /** Makes the state, once for each operation. A throw refuses the operation. */
  state?: (request: FastifyRequest, context: StateContext) => MaybePromise<RequestState | undefined>
  /** `false` or a throw closes the WebSocket with 4403. */
  onConnect?: (request: FastifyRequest, connectionParams: Record<string, unknown>) => unknown
  /** The other origins whose pages may open a WebSocket. */
  allowedOrigins?: boolean | string | readonly string[] | ((origin: string, request: FastifyRequest) => MaybePromise<boolean>)
  sse?: boolean | StreamOptions
  websocket?: boolean | StreamOptions
  /** Another JSON library, for every transport. */
  json?: { toJSON?: (value: object) => string, parseJSON?: (text: string) => unknown }
  maskErrors?: boolean
  /** Gives the form in which an error is sent. It runs after masking. */
  formatError?: (error: GraphQLError) => object
  /** Serves the IDE at `/graphiql`. Needs `npm install graphiql@4 react@18 react-dom@18`. */
  graphiql?: boolean
  persistedDocuments?: PersistedDocumentsOptions
  automaticPersistedQueries?: boolean
  batching?: boolean
}

type Without<T> = { [Name in keyof T]?: undefined }

/** The options of a service for the plugin to make, or a ready one. */
export type PluginOptions = WireOptions & (
  | (ServiceOptions & { service?: undefined })
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- A service of any schema will do.
  | (Without<ServiceOptions> & { service: Service<any> })
)

const isText = (value: unknown): boolean => typeof value === 'string'
const location: Rule = ['a path or a file URL', (value) => isText(value) || value instanceof URL]

const WIRE_RULES: Record<keyof WireOptions | 'service', Rule> = {
  service: ['what createService() returns', (value) => engineOf(value) !== undefined],
  path: ['a path that starts with "/"', (value) => typeof value === 'string' && value.startsWith('/')],
  routeOptions: is.object,
  state: is.function,
  onConnect: is.function,
  allowedOrigins: either(['origins as strings', (value) => [value].flat().every(isText)], is.function, is.boolean),
  sse: either(is.boolean, is.object),
  websocket: either(is.boolean, is.object),
  json: is.object,
  maskErrors: is.boolean,
  formatError: is.function,
  graphiql: is.boolean,
  persistedDocuments: is.object,
  automaticPersistedQueries: is.boolean,
  batching: is.boolean
}

/** Fastify reads these from any plugin's options. */
const REGISTER_RULES = { prefix: is.string, logLevel: is.string, logSerializers: is.object }
const STREAM_RULES = { heartbeat: ['milliseconds, or 0 for none', (value) => Number.isInteger(value) && (value as number) >= 0 && (value as number) < 2 ** 31] } satisfies Record<string, Rule>

export function checkPluginOptions (options: PluginOptions): void {
  const what = 'fastify-graphql-deliver'
  checkOptions(what, options, { ...SERVICE_RULES, ...WIRE_RULES, ...REGISTER_RULES }, options.service === undefined ? ['schema'] : [])
  const stray = Object.keys(serviceOptionsOf(options))[0]
  if (options.service !== undefined && stray !== undefined) {
    throw new UsageError('FST_GQL_INVALID_OPTION', `${what} got a ready "service", so ${describe(stray)} would do nothing. Give it to createService().`)
  }
  for (const name of ['sse', 'websocket'] as const) {
    if (typeof options[name] === 'object') checkOptions(name, options[name], STREAM_RULES)
  }
  checkOptions('json', options.json ?? {}, { toJSON: is.function, parseJSON: is.function })
  checkOptions('persistedDocuments', options.persistedDocuments ?? {}, { directory: location, manifest: either(location, is.object), only: is.boolean })
  const taken = ['method', 'url', 'path', 'handler', 'wsHandler', 'websocket'].find((name) => name in (options.routeOptions ?? {}))
  if (taken !== undefined) throw new UsageError('FST_GQL_INVALID_OPTION', `routeOptions cannot set "${taken}": the plugin does.`)
}

export function serviceOptionsOf (options: PluginOptions): ServiceOptions {
  const entries = Object.entries(options).filter(([name, value]) => Object.hasOwn(SERVICE_RULES, name) && value !== undefined)
  return Object.fromEntries(entries) as unknown as ServiceOptions
}

export function heartbeatOf (option: boolean | StreamOptions | undefined): number {
  return (typeof option === 'object' ? option.heartbeat : undefined) ?? 12_000
}
