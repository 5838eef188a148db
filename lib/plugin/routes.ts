import type { FastifyError, FastifyInstance, FastifyReply, FastifyRequest, RouteOptions } from 'fastify'
import { isPromise, type MaybePromise } from '../core/index.js'
import { handleRequest } from './http-handler.js'
import { Negotiator } from './http/accept.js'
import { addBodyParsers, bodyRefusal } from './http/body.js'
import { handleCookieHookError } from './http/cookies.js'
import { refuseOtherMethods } from './http/other-methods.js'
import { sendRefusal } from './http/reply.js'
import { SingleConnections } from './sse/single-connection.js'
import type { TransportContext } from './transport/transport-context.js'
import { addWebSocketRoute } from './websocket/route.js'
import { toRequestError } from './wire/http-error.js'
import { RequestLog } from './wire/request-log.js'

type Handler = (request: FastifyRequest, reply: FastifyReply) => MaybePromise<void>

/** Plugins such as @fastify/rate-limit add to a route's arrays of hooks, so each route needs its own. */
function copyArrays (options: object = {}): object {
  const entries = Object.entries(options)
  return Object.fromEntries(entries.map(([name, value]) => [name, Array.isArray(value) ? [...value] : value]))
}

/** `scope` is the plugin's own, so that its parsers and error handler touch none of the application's routes. */
export async function addRoutes (scope: FastifyInstance, context: TransportContext): Promise<void> {
  const { path = '/graphql', routeOptions, sse, websocket, uploads } = context.options
  const negotiator = new Negotiator(sse !== false, context.engine.incrementalFormat)
  const refuse = (reply: FastifyReply, error: unknown): void => {
    const { request } = reply
    const tooLate = 'A GraphQL request failed after its response had begun'
    if (reply.sent) new RequestLog(request).error({ err: error }, tooLate)
    else sendRefusal(context, reply, toRequestError(error), negotiator.read(request.headers.accept).json)
  }

  const route = (method: RouteOptions['method'], url: string, handle: Handler): RouteOptions => ({
    ...copyArrays(routeOptions),
    method,
    url,
    // HEAD would start a subscription that nobody reads.
    exposeHeadRoute: false,
    handler (request, reply) {
      try {
        const done = handle(request, reply)
        if (isPromise(done)) done.then(undefined, (error) => refuse(reply, error))
      } catch (error) {
        refuse(reply, error)
      }
    }
  })

  addBodyParsers(scope, context.parseJSON)
  if (uploads) {
    const { addUploadParser } = await import('./upload/upload-parser.js')
    addUploadParser(scope, context, uploads === true ? {} : uploads)
  }
  scope.setErrorHandler((error: FastifyError, request, reply) => {
    if (handleCookieHookError(reply, error)) return
    const refusal = bodyRefusal(error, request)
    // What the application's hooks throw is for the application's error handler.
    if (refusal === undefined) throw error
    // Fastify would close the connection, and a client that is still sending its files would never see the refusal.
    if (context.pendingFiles.has(request)) reply.removeHeader('connection')
    refuse(reply, refusal)
  })

  const negotiated: Handler = (request, reply) => {
    return handleRequest(context, request, reply, negotiator.read(request.headers.accept))
  }
  scope.route(route('POST', path, negotiated))
  const get = route('GET', path, (request, reply) => {
    reply.header('vary', [reply.getHeader('vary') ?? [], 'Accept'].flat().join(', '))
    return negotiated(request, reply)
  })
  if (websocket === false) scope.route(get)
  else await scope.register(function graphqlWebSocket (inner) { return addWebSocketRoute(inner, context, get) })
  refuseOtherMethods(scope, context, path)

  if (sse === false) return
  const single = new SingleConnections(context)
  scope.route(route(['GET', 'POST', 'PUT', 'DELETE'], `${path.replace(/\/$/, '')}/stream`, (request, reply) => {
    if (SingleConnections.matches(request)) return single.handle(request, reply)
    return handleRequest(context, request, reply, negotiator.readAsSse(request.headers.accept))
  }))
}
