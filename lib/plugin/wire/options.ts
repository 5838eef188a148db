import type { FastifyReply, FastifyRequest, RouteShorthandOptions } from 'fastify'
import type { GraphQLError } from 'graphql'
import type { MaybePromise, RequestState, Result } from '../../core/index.js'

export type Transport = 'http' | 'sse' | 'multipart' | 'websocket'

/** The second argument of the option `state`. */
export interface StateContext {
  /** How the operation will be answered. `'http'` is plain JSON. */
  transport: Transport
  /**
   * Fastify's reply, for cookies and headers. A WebSocket has none. Sending an answer on it, or setting an error
   * status, refuses the operation.
   */
  reply?: FastifyReply
  /** The payload of a WebSocket's `connection_init`. */
  connectionParams?: Record<string, unknown>
}

export interface StreamOptions {
  /**
   * Milliseconds between heartbeats, which keep proxies from closing an idle stream. 0 sends none.
   * @default 12_000
   */
  heartbeat?: number
}

export interface WebSocketOptions extends StreamOptions {
  /**
   * Milliseconds that a client has to send `connection_init`. After that its socket is closed with 4408.
   * @default 3000
   */
  initTimeout?: number
}

export interface UploadOptions {
  /**
   * The most bytes in one file. A request with a larger file is refused.
   * @default 10 MiB
   */
  maxFileSize?: number
  /**
   * The most files in one request. A request with more is refused.
   * @default 10
   */
  maxFiles?: number
}

export interface PersistedDocumentsOptions {
  /** A folder of `.graphql` files. A client asks for one by its name without the extension, as `documentId`. */
  directory?: string | URL
  /** A manifest from GraphQL Code Generator or from Apollo's tools, or the path of one. */
  manifest?: string | URL | object
  /**
   * Refuses every other document, so that clients can run only what you have shipped.
   * @default false
   */
  only?: boolean
}

export interface JsonOptions {
  /**
   * Writes each result that is sent to a client.
   * @default JSON.stringify
   */
  toJSON?: (value: object) => string
  /**
   * Reads requests' bodies, variables in a URL, and WebSocket messages.
   * @default JSON.parse
   */
  parseJSON?: (text: string) => unknown
}

/** The second argument of the option `formatError`. */
export interface FormatErrorContext {
  /**
   * The request that is being answered. On a WebSocket or a single SSE connection, it is the one that opened the
   * connection. It is absent for a subscription's results, which several clients may share.
   */
  request?: FastifyRequest
}

/** The second argument of the option `httpStatus`. */
export interface HttpStatusContext {
  /** The request that is being answered. */
  request: FastifyRequest
  /** The status that is sent if `httpStatus` returns `undefined`, such as 200, or the 401 that `state` asked for. */
  status: number
}

/** The plugin's own options, as opposed to those of its service. */
export interface WireOptions {
  /**
   * The endpoint, below Fastify's `prefix`. Server-sent events are also served at this path with `/stream` added.
   * @default '/graphql'
   */
  path?: string
  /**
   * Fastify's route options for each of the plugin's routes: hooks, `config`, `constraints` and `bodyLimit`.
   * @example routeOptions: { onRequest: app.authenticate }
   */
  routeOptions?: RouteShorthandOptions
  /**
   * Makes the state, which other servers call the context. It runs once for each operation on every transport, and
   * again for a subscription after the broker has lost events. A throw refuses the operation, over HTTP with the
   * error's `statusCode`.
   * @default () => ({})
   * @example
   * state: async (request, { connectionParams }) => ({
   *   user: await userOf(connectionParams?.token ?? request.headers.authorization)
   * })
   */
  state?: (request: FastifyRequest, context: StateContext) => MaybePromise<RequestState | undefined>
  /**
   * Runs once for each WebSocket, with the payload of `connection_init`, and may be async. `false` or a throw closes
   * the socket with 4403. Other transports never call it, so authenticate in `state` too.
   * @example onConnect: (request, { token }) => isValid(token)
   */
  onConnect?: (request: FastifyRequest, connectionParams: Record<string, unknown>) => unknown
  /**
   * The origins, besides the server's own, whose pages may open a WebSocket or send an upload. CORS covers neither,
   * and browsers send cookies with both. Other origins get 403. `true` lets in all.
   * @default false
   * @example allowedOrigins: ['https://app.example.com']
   */
  allowedOrigins?:
    | boolean
    | string
    | readonly string[]
    | ((origin: string, request: FastifyRequest) => MaybePromise<boolean>)
  /**
   * Serves operations as server-sent events. Its `heartbeat` also applies to multipart responses.
   * @default true
   */
  sse?: boolean | StreamOptions
  /**
   * Serves operations over WebSocket, to clients of graphql-ws and of subscriptions-transport-ws.
   * @default true
   */
  websocket?: boolean | WebSocketOptions
  /** Another JSON library for every transport, such as one that keeps large integers exact. */
  json?: JsonOptions
  /**
   * Sends "Unexpected error" in place of an error that was not written for clients, as a `GraphQLError` is. The real
   * error is logged either way.
   * @default true
   */
  maskErrors?: boolean
  /**
   * Gives the form in which an error is sent. It runs after masking, and the real error is `error.originalError`.
   * If it throws, that is logged and the error is sent in its default form.
   * @example formatError: (error, { request }) => ({ ...error.toJSON(), requestId: request?.id })
   */
  formatError?: (error: GraphQLError, context: FormatErrorContext) => object
  /**
   * Chooses the status of a JSON answer that has errors. It sees them masked, and before `formatError`. `undefined`
   * keeps the plugin's status, and so does a throw, which is logged. A batch takes a status only if each of its results
   * is given the same one.
   * @example httpStatus: ({ data }, { status }) => data === undefined && status === 200 ? 400 : undefined
   */
  httpStatus?: (
    result: Result & {
      /** The result's errors, masked. There is at least one. */
      errors: readonly GraphQLError[]
    },
    context: HttpStatusContext
  ) => number | undefined
  /**
   * Serves the GraphiQL IDE at `/graphiql`. Its files come from a public CDN, unless its packages are installed.
   * @default false
   */
  graphiql?: boolean
  /**
   * Documents that clients name by an id or a hash, in place of sending their text. One that does not fit the schema
   * stops start-up.
   * @example persistedDocuments: { manifest: 'persisted-documents.json', only: true }
   */
  persistedDocuments?: PersistedDocumentsOptions
  /**
   * Lets a client register a document under its SHA-256, and send only the hash from then on, as Apollo Client does.
   * @default false
   */
  automaticPersistedQueries?: boolean
  /**
   * Accepts an array of requests in one POST, and answers with an array of results. `limits.batch` bounds its length.
   * @default false
   */
  batching?: boolean
  /**
   * Accepts files by the GraphQL multipart request specification.
   * @default false
   * @example uploads: { maxFileSize: 50 * 1024 * 1024 }
   */
  uploads?: boolean | UploadOptions
}
