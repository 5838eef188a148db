import type { Server } from 'node:http'
import fastifyWebsocket, { type WebSocket } from '@fastify/websocket'
import type { FastifyInstance, FastifyRequest, RouteOptions } from 'fastify'
import { attempt, codedError, describe } from '../../core/index.js'
import { CloseCode, type CloseReason } from '../transport/close-reason.js'
import type { TransportContext } from '../transport/transport-context.js'
import { HttpError } from '../wire/http-error.js'
import { RequestLog } from '../wire/request-log.js'
import { LegacySocket } from './legacy-socket.js'
import { originTest } from '../http/origin.js'
import { GraphqlWsSocket } from './graphql-ws-socket.js'
import { Upgrades, wantsWebSocket } from './upgrades.js'

/** The subprotocols, in our order of preference. */
const PROTOCOLS = new Map<string, typeof GraphqlWsSocket | typeof LegacySocket>([
  ['graphql-transport-ws', GraphqlWsSocket],
  ['graphql-ws', LegacySocket]
])

const UNKNOWN_SUBPROTOCOL: CloseReason = {
  code: CloseCode.UnknownSubprotocol,
  message: 'Subprotocol not acceptable: use graphql-transport-ws'
}

/**
 * Moves our preferred subprotocol to the front of the client's list. The WebSocket server may be the application's,
 * whose options we can't set, and by default it takes the first subprotocol that is offered.
 */
function putOursFirst ({ raw: { headers } }: FastifyRequest): void {
  const offered = headers['sec-websocket-protocol']?.split(',').map((name) => name.trim()) ?? []
  const chosen = [...PROTOCOLS.keys()].find((name) => offered.includes(name))
  if (chosen === undefined) return
  headers['sec-websocket-protocol'] = [chosen, ...offered.filter((name) => name !== chosen)].join(', ')
}

/**
 * Adds the endpoint's GET route, with a handler for WebSockets. `scope` holds no other route, so that POST requests
 * don't run the hooks that WebSockets need.
 */
export async function addWebSocketRoute (
  scope: FastifyInstance,
  context: TransportContext,
  get: RouteOptions
): Promise<void> {
  const isAllowed = originTest(context.options.allowedOrigins)
  const upgrades = Upgrades.of(scope.server, context.engine.log)
  const maxPayload = get.bodyLimit ?? scope.initialConfig.bodyLimit!
  if (!scope.hasDecorator('websocketServer')) {
    const server = upgrades.relay(scope.prefix + get.url) as Server
    await scope.register(fastifyWebsocket, {
      options: { server, maxPayload, clientTracking: false },
      // `ws` has sent the close code that fits. A client's bad frame is no error of the server's.
      errorHandler: (error, _socket, request) => request.log.info({ err: error }, 'A WebSocket failed')
    })
  }

  scope.addHook('onRequest', (request, _reply, done) => {
    if (!wantsWebSocket(request.raw)) return done()
    putOursFirst(request)
    attempt(() => isAllowed(request), (allowed) => {
      if (allowed === true) return done()
      const origin = describe(request.headers.origin)
      const advice = 'To let it in, add it to the option "allowedOrigins".'
      const message = `A WebSocket from the origin ${origin} was refused. ${advice}`
      new RequestLog(request).warn({ origin: request.headers.origin }, message)
      done(new HttpError(403, [codedError('FORBIDDEN', `The origin ${origin} may not open a WebSocket here.`)]))
    }, (error) => done(error instanceof Error ? error : new Error('"allowedOrigins" failed', { cause: error })))
  })

  scope.route({
    ...get,
    wsHandler (socket: WebSocket, request: FastifyRequest) {
      // At shutdown @fastify/websocket closes the sockets in this set at once, even while a mutation is running.
      scope.websocketServer.clients?.delete(socket)
      const Protocol = PROTOCOLS.get(socket.protocol)
      const connection = new (Protocol ?? GraphqlWsSocket)(context, socket, request, maxPayload)
      if (Protocol === undefined) connection.disconnect(UNKNOWN_SUBPROTOCOL)
      else if (context.shutdown.begun) connection.shutDown()
    }
  })
}
