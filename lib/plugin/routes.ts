import type { FastifyError, FastifyInstance, FastifyReply, FastifyRequest, HTTPMethods, RouteOptions } from 'fastify'
import { isPromise, type MaybePromise } from '../core/index.js'
import type { Gateway } from './gateway.js'
import { type Acceptance, Negotiator } from './http/accept.js'
import { handleRequest } from './http/handler.js'
import { sendRefusal } from './http/reply.js'
import { addBodyParsers, bodyRefusal } from './http/request.js'
import { toRequestError } from './refusal.js'
import { SingleConnections } from './sse/single.js'
import { addWebSocketRoute } from './websocket/route.js'

const ALWAYS_SSE: Acceptance = { plain: undefined, stream: 'sse', prefersStream: true }

/** `scope` is the plugin's own, so that its parsers and error handler touch none of the application's routes. */
export async function addRoutes (scope: FastifyInstance, gateway: Gateway): Promise<void> {
  const { path = '/graphql', routeOptions, sse, websocket } = gateway.options
  const negotiator = new Negotiator(sse !== false)
  const refuse = (reply: FastifyReply, error: unknown): void => {
    if (reply.sent) reply.log.error({ err: error }, 'A GraphQL request failed after its response had begun')
    else sendRefusal(gateway, reply, toRequestError(error), negotiator.read(reply.request.headers.accept).plain)
  }

  const route = (method: HTTPMethods | HTTPMethods[], url: string, handle: (request: FastifyRequest, reply: FastifyReply) => MaybePromise<void>): RouteOptions => ({
    // Plugins such as @fastify/rate-limit add to a route's arrays of hooks, so each route has its own.
    ...Object.fromEntries(Object.entries(routeOptions ?? {}).map(([name, value]) => [name, Array.isArray(value) ? [...value] : value])),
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

  addBodyParsers(scope, gateway.parseJSON)
  scope.setErrorHandler((error: FastifyError, request, reply) => {
    const refusal = bodyRefusal(error, request)
    // What the application's hooks throw is for the application's handler.
    if (refusal === undefined) throw error
    refuse(reply, refusal)
  })

  scope.route(route('POST', path, (request, reply) => handleRequest(gateway, request, reply, negotiator.read(request.headers.accept))))
  const get = route('GET', path, (request, reply) => {
    reply.header('vary', [reply.getHeader('vary') ?? [], 'Accept'].flat().join(', '))
    return handleRequest(gateway, request, reply, negotiator.read(request.headers.accept))
  })
  if (websocket === false) scope.route(get)
  else await scope.register((inner) => addWebSocketRoute(inner, gateway, get))

  if (sse === false) return
  const single = new SingleConnections(gateway)
  scope.route(route(['GET', 'POST', 'PUT', 'DELETE'], `${path.replace(/\/$/, '')}/stream`, (request, reply) => {
    return SingleConnections.claims(request) ? single.handle(request, reply) : handleRequest(gateway, request, reply, ALWAYS_SSE)
  }))
}
