import { EventEmitter } from 'node:events'
import type { IncomingMessage, Server, ServerResponse } from 'node:http'
import type { Socket } from 'node:net'
import { Server as TlsServer } from 'node:tls'
import type { Logger } from '../../core/index.js'

/** `_httpMessage` is Node's private member for the response that is being written to the socket. */
type Upgraded = Socket & { _httpMessage?: ServerResponse | null }

export function wantsWebSocket ({ method, headers }: IncomingMessage): boolean {
  return method === 'GET' && headers.upgrade?.toLowerCase() === 'websocket'
}

/** Node keeps no more headers than this of a request, unless the server has a `maxHeadersCount`. */
const KEPT_HEADERS = 1000

function destroy (this: Socket): void {
  this.destroy()
}

function hangUp (socket: Socket): void {
  socket.end(() => socket.destroy())
}

function hangUpAfter (this: ServerResponse): void {
  hangUp(this.socket!)
}

/**
 * Has Node serve a request that offers another protocol than WebSocket, such as h2c, as an ordinary request.
 * Newer versions of Node ask `shouldUpgradeCallback` for that, and older ones need `#serveAsPlain`. On Node 26 only the
 * callback works, because Node has begun to read the request's body by the time of the event `upgrade`.
 */
function declineOtherUpgrades (server: Server & { shouldUpgradeCallback? (request: IncomingMessage): boolean }): void {
  const original = server.shouldUpgradeCallback
  if (original === undefined) return
  function shouldUpgrade (request: IncomingMessage): boolean {
    return (wantsWebSocket(request) || server.listenerCount('upgrade') > 1) && original!.call(server, request)
  }
  server.shouldUpgradeCallback = shouldUpgrade
}

const watched = new WeakMap<Server, Upgrades>()

/**
 * The plugin's one listener for a server's upgrade requests, however often the plugin is registered.
 *
 * If each registration's @fastify/websocket listened to the server, each would route every request. So they listen to
 * relays, which are emitters that stand in for the server. A request goes to one relay, and only if none of the
 * application's own listeners has taken it.
 */
export class Upgrades {
  readonly #server: Server
  readonly #log: Logger
  readonly #paths: RegExp[] = []
  readonly #relays: EventEmitter[] = []
  #warnedOfOtherListener = false

  static of (server: Server, log: Logger): Upgrades {
    if (!watched.has(server)) watched.set(server, new Upgrades(server, log))
    return watched.get(server)!
  }

  private constructor (server: Server, log: Logger) {
    this.#server = server
    this.#log = log
    declineOtherUpgrades(server)
    server.on('upgrade', (request: IncomingMessage, socket: Upgraded, head: Buffer) => {
      // Node has removed its own error listener from the socket, so a reset would be an uncaught exception.
      socket.on('error', destroy)
      // The application's listeners get their turn first.
      process.nextTick(() => this.#handle(request, socket, head))
    })
  }

  /** Makes the emitter that @fastify/websocket gets in place of the server. `url` is the route that it serves. */
  relay (url: string): EventEmitter {
    const pattern = url.replace(/\/$/, '').replace(/[^\w/:-]/g, '\\$&').replace(/:\w+/g, '[^/]+')
    const relay = new EventEmitter()
    this.#paths.push(new RegExp(`^${pattern}/?(\\?|$)`, 'i'))
    this.#relays.push(relay)
    return relay
  }

  get #hasOtherListeners (): boolean {
    return this.#server.listenerCount('upgrade') > 1
  }

  #isForGraphQL (request: IncomingMessage): boolean {
    return wantsWebSocket(request) && this.#paths.some((path) => path.test(request.url!))
  }

  /** Some WebSocket servers close each socket whose path they don't know. The client then sees only a hang-up. */
  #warnIfClosedByOtherListener (request: IncomingMessage, socket: Upgraded): void {
    // A socket with a response was refused by a route or a hook, which is no accident.
    if (this.#warnedOfOtherListener || socket._httpMessage != null) return
    if (!this.#hasOtherListeners || !this.#isForGraphQL(request)) return
    this.#warnedOfOtherListener = true
    this.#log.warn(
      { path: request.url!.split('?', 1)[0] },
      'Another listener for the server\'s "upgrade" event closed a WebSocket that was meant for GraphQL. '
      + 'Unless that is intended, make it leave this path alone. With ws, use "noServer" in place of "server".'
    )
  }

  #handle (request: IncomingMessage, socket: Upgraded, head: Buffer): void {
    if (!socket.writable) return this.#warnIfClosedByOtherListener(request, socket)
    const earlier = socket._httpMessage
    if (earlier != null && earlier.req !== request) {
      // The request was pipelined behind a response. Node no longer watches the socket, so an open
      // response would never hear its client disconnect.
      if (!earlier.writableEnded) return void socket.destroy()
      earlier.once('finish', () => process.nextTick(() => this.#handle(request, socket, head)))
      return
    }

    if (earlier == null) {
      // Another listener has begun to read the socket.
      if (socket.readableFlowing === true) return
      if (this.#hasOtherListeners && !this.#isForGraphQL(request)) return
      // Every relay hands the request to Fastify's router, so the first will do. None listens once the server closes.
      const routed = wantsWebSocket(request)
        && this.#relays.some((relay) => relay.emit('upgrade', request, socket, head))
      if (!routed) return this.#serveAsPlain(request, socket, head)
    }

    // A handshake that gets a response was refused. If a hook did that, nobody else closes the socket.
    const response = socket._httpMessage
    if (response?.writableEnded === true) hangUp(socket)
    else response?.on('finish', hangUpAfter)
  }

  /**
   * With a listener for upgrades, Node stops serving requests that merely offer one, such as `curl --http2`'s, on
   * every route of the application. So the request goes back to the server without its offer.
   */
  #serveAsPlain ({ method, url, httpVersion, rawHeaders }: IncomingMessage, socket: Socket, head: Buffer): void {
    // Node may have dropped headers past its limit. If Content-Length was one, the body would be read as a request.
    const kept = this.#server.maxHeadersCount ?? KEPT_HEADERS
    if (kept > 0 && rawHeaders.length >= 2 * kept) {
      socket.write('HTTP/1.1 431 Request Header Fields Too Large\r\nConnection: close\r\n\r\n')
      return hangUp(socket)
    }
    let text = `${method} ${url} HTTP/${httpVersion}\r\n`
    for (let at = 0; at < rawHeaders.length; at += 2) {
      if (rawHeaders[at].toLowerCase() !== 'upgrade') text += `${rawHeaders[at]}: ${rawHeaders[at + 1]}\r\n`
    }
    socket.off('error', destroy).unshift(Buffer.concat([Buffer.from(`${text}\r\n`, 'latin1'), head]))
    this.#server.emit(this.#server instanceof TlsServer ? 'secureConnection' : 'connection', socket)
  }
}
