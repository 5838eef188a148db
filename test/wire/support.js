import { once } from 'node:events'
import { request as httpRequest } from 'node:http'
import { connect, createServer } from 'node:net'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { connect as connectTls } from 'node:tls'
import { WebSocket } from 'ws'
import { deferred, eventually, startServer } from '../support/server.js'

export const schema = `
  type Query { hello: String!  user: String  text(size: Int!): String!  slow: String! }
  type Mutation { work(size: Int = 4): String! }
  type Subscription { ticked(room: ID): Tick!  pulled(size: Int!): Tick! }
  type Tick { n: Int!  text: String }`

export const TICKED = 'subscription { ticked { n text } }'
export const WORK = 'mutation { work }'
export const KIB = 1024
export const MIB = 1024 * KIB

/** The resolvers of `schema`. `slow` and `work` wait for `gate`, and `seen` counts what they and the source did. */
export function fixture () {
  const gate = deferred()
  const seen = { slow: 0, work: 0, pulls: 0, returns: 0, signals: [] }
  const resolvers = {
    Query: {
      hello: () => 'world',
      user: (_, __, { state }) => state.user,
      text: (_, { size }) => 'x'.repeat(size),
      slow (_, __, { signal }) {
        seen.slow++
        seen.signals.push(signal)
        return gate.then(() => 'late')
      }
    },
    Mutation: {
      work (_, { size }) {
        seen.work++
        return gate.then(() => 'done'.padEnd(size, '.'))
      }
    },
    Subscription: {
      pulled: {
        async * subscribe (_, { size }) {
          try {
            for (let n = 0; ; n++) {
              seen.pulls++
              yield { pulled: { n, text: 'x'.repeat(size) } }
            }
          } finally {
            seen.returns++
          }
        }
      }
    }
  }
  return { gate, seen, resolvers }
}

/** `startServer` with the fixture. `tick` delivers the next event, numbered from 0. */
export async function serve (t, options = {}, setup = {}) {
  const { gate, seen, resolvers } = fixture()
  Object.assign(resolvers.Subscription, options.resolvers?.Subscription)
  const server = await startServer(t, { schema, ...options, resolvers }, setup)
  // A failed test must not leave `close` waiting.
  t.teardown(() => gate.resolve())
  let n = 0
  const tick = (text = null, filter = {}) =>
    server.app.deliver({ field: 'ticked', filter, subscriptionObject: { ticked: { n: n++, text } } })
  return { ...server, gate, seen, tick }
}

/** Delivers an event in each turn of the event loop until `done()`. Gives how many. */
export async function tickUntil (server, text, done, filter) {
  let count = 0
  for (; !done(); count++) {
    if (count * text.length > 256 * MIB) throw new Error(`This never became true: ${done}`)
    await server.tick(text, filter)
    await nextTurn()
  }
  return count
}

export { range } from '../support/range.js'
export const numbers = (results) => results.map(({ data }) => Object.values(data)[0].n)

/** TLS with a shared key, so that the tests need no certificate. */
const KEY = Buffer.alloc(32, 7)
const SUITE = { ciphers: 'ECDHE-PSK-CHACHA20-POLY1305', maxVersion: 'TLSv1.2' }
export const TLS_SERVER = { ...SUITE, pskCallback: () => KEY }
export const TLS_CLIENT = { ...SUITE, pskCallback: () => ({ psk: KEY, identity: 'test' }), checkServerIdentity () {} }

/** A relay in front of `server`, to give to a client in its place, and the things that a network can do to them. */
export async function network (t, server, { tls = false, host = '127.0.0.1' } = {}) {
  const links = new Set()
  const relay = createServer({ noDelay: true }, (client) => {
    const address = { host, port: server.port, noDelay: true }
    const upstream = tls ? connectTls({ ...address, ...TLS_CLIENT }) : connect(address)
    const link = { client, upstream }
    links.add(link)
    client.on('error', () => upstream.destroy()).pipe(upstream)
    upstream.on('error', () => client.destroy()).on('close', () => links.delete(link)).pipe(client)
  })
  await once(relay.listen(0, '127.0.0.1'), 'listening')
  const each = (action) => () => links.forEach(action)
  t.teardown(each(({ client, upstream }) => [client, upstream].forEach((socket) => socket.destroy())))
  t.teardown(() => void relay.close())

  const { port } = relay.address()
  const origin = `http://127.0.0.1:${port}`
  const url = origin + new URL(server.url).pathname
  return {
    port,
    origin,
    url,
    streamUrl: `${url}/stream`,
    wsUrl: url.replace('http', 'ws'),
    /** The client stops reading. What it sends still arrives. */
    stall: each(({ client, upstream }) => upstream.unpipe(client).pause()),
    resume: each(({ client, upstream }) => upstream.unpipe(client).pipe(client)),
    reset: each(({ client, upstream }) => {
      upstream.resetAndDestroy()
      client.destroy()
    }),
    /**
     * Nothing passes any more, and nothing tells the server. With `reset`, its next packet gets one, as from a host
     * that restarted.
     */
    vanish: ({ reset }) => links.forEach(({ client, upstream }) => {
      client.unpipe(upstream)
      upstream.unpipe(client).on('data', () => reset && upstream.resetAndDestroy()).resume()
    })
  }
}

/** Follows the server's side of each connection. `backedUp` is whether one has bytes that the kernel will not take. */
export function watchSockets ({ app }) {
  const open = new Set()
  app.server.on('connection', (socket) => open.add(socket.once('close', () => open.delete(socket))))
  return { open, backedUp: () => [...open].some((socket) => socket.writableLength > 0) }
}

/** Makes waits of several seconds, which the protocols fix, pass in a tenth of the time. */
export function hurry (t) {
  const real = globalThis.setTimeout
  globalThis.setTimeout = (task, ms, ...rest) => real(task, ms >= 3000 && ms <= 10_000 ? ms / 10 : ms, ...rest)
  const restore = () => { globalThis.setTimeout = real }
  t.teardown(restore)
  return restore
}

export const PROTOCOLS = [
  { name: 'graphql-transport-ws', start: 'subscribe', stop: 'complete', next: 'next' },
  { name: 'graphql-ws', start: 'start', stop: 'stop', next: 'data' }
]

/** A WebSocket with no client library over it. Rejects with the `status` of a refused handshake. */
export async function openSocket (t, { wsUrl }, protocol = PROTOCOLS[0], options = {}) {
  const socket = new WebSocket(wsUrl, protocol.name ?? protocol, options)
  t.teardown(() => socket.terminate())
  const messages = []
  socket.on('message', (data) => messages.push(JSON.parse(data)))
  const closed = new Promise((resolve) =>
    socket.on('close', (code, reason) => resolve({ code, reason: String(reason) })))
  await new Promise((resolve, reject) => {
    socket.on('open', resolve).on('error', reject)
    socket.on('unexpected-response', (_, response) =>
      reject(Object.assign(new Error('The handshake was refused'), { status: response.statusCode })))
  })
  const send = (message) => socket.send(JSON.stringify(message))
  /** The first message that has these members. */
  const received = (pattern) =>
    eventually(() =>
      messages.find((message) => Object.entries(pattern).every(([name, value]) => message[name] === value)))
  return {
    socket,
    messages,
    closed,
    send,
    received,
    start: (id, query) => send({ id, type: protocol.start, payload: { query } }),
    stop: (id) => send({ id, type: protocol.stop }),
    async init (payload) {
      send({ type: 'connection_init', payload })
      await received({ type: 'connection_ack' })
      return this
    }
  }
}

/** The status of a handshake. */
export const handshake = (t, server, options) =>
  openSocket(t, server, PROTOCOLS[0], options).then(
    () => 101,
    (error) => error.status ?? error
  )

/** Gathers a stream's text. `closed` resolves to all of it. */
export function gather (stream) {
  const body = { text: '', until: (part) => eventually(() => body.text.includes(part)) }
  stream.setEncoding('utf8').on('data', (text) => { body.text += text }).on('error', () => {})
  body.closed = new Promise((resolve) => stream.on('close', () => resolve(body.text)))
  return body
}

export const SSE = 'text/event-stream'
export const MULTIPART = 'multipart/mixed;subscriptionSpec=1.0'
export const asked = (query) => `?query=${encodeURIComponent(query)}`

/** A response with no client library over it. */
export async function openResponse (t, url, { body, ...options } = {}) {
  const headers = { accept: SSE, ...body && { 'content-type': 'application/json' }, ...options.headers }
  const request = httpRequest(url, { agent: false, method: body ? 'POST' : 'GET', ...options, headers })
  t.teardown(() => request.destroy())
  const [response] = await once(request.end(body && JSON.stringify(body)), 'response')
  request.on('error', () => {})
  return Object.assign(gather(response), { response, status: response.statusCode, headers: response.headers })
}

/** A TCP connection to the server, for requests that no client would send. */
export async function openTcp (t, { port }, options) {
  const socket = connect({ host: '127.0.0.1', port, ...options })
  t.teardown(() => socket.destroy())
  await once(socket, 'connect')
  return Object.assign(gather(socket), { socket })
}

export const head = (line, ...headers) => [line, 'Host: 127.0.0.1', ...headers, '', ''].join('\r\n')
export const UPGRADE = [
  'Connection: Upgrade',
  'Upgrade: websocket',
  'Sec-WebSocket-Version: 13',
  'Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA=='
]

/** A client's frame of up to 125 bytes, with a mask of zeros. */
export function frame (opcode, payload = '') {
  const data = Buffer.from(payload)
  return Buffer.concat([Buffer.from([0x80 | opcode, 0x80 | data.length, 0, 0, 0, 0]), data])
}
