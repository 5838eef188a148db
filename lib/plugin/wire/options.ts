import type { FastifyReply, FastifyRequest, RouteShorthandOptions } from 'fastify'
import type { GraphQLError } from 'graphql'
import type { MaybePromise, RequestState } from '../../core/index.js'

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

export interface WebSocketOptions extends StreamOptions {
  /** Milliseconds that a client has to send `connection_init`. The default is 3,000. */
  initTimeout?: number
}

export interface UploadOptions {
  /** The most bytes in one file. The default is 10 MiB. */
  maxFileSize?: number
  /** The most files in one request. The default is 10. */
  maxFiles?: number
}

export interface PersistedDocumentsOptions {
  /** A folder of `.graphql` files, each asked for by its name without the extension. */
  directory?: string | URL
  /** A manifest of GraphQL Code Generator's or Apollo's, or the path of one. */
  manifest?: string | URL | object
  /** Refuses every other document. */
  only?: boolean
}

/** The plugin's own options, as opposed to those of its service. */
export interface WireOptions {
  path?: string
  /** Hooks, config and constraints for the routes. */
  routeOptions?: RouteShorthandOptions
  /** Makes the state, once for each operation. A throw refuses the operation. */
  state?: (request: FastifyRequest, context: StateContext) => MaybePromise<RequestState | undefined>
  /** `false` or a throw closes the WebSocket with 4403. */
  onConnect?: (request: FastifyRequest, connectionParams: Record<string, unknown>) => unknown
  /** The other origins whose pages may open a WebSocket or send an upload. */
  allowedOrigins?:
    | boolean
    | string
    | readonly string[]
    | ((origin: string, request: FastifyRequest) => MaybePromise<boolean>)
  sse?: boolean | StreamOptions
  websocket?: boolean | WebSocketOptions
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
  /** Accepts files by the GraphQL multipart request specification. */
  uploads?: boolean | UploadOptions
}
