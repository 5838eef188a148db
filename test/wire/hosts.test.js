// The plugin on serverless hosts, in a bundle, and under settings of Fastify's and its plugins'.
import { AsyncLocalStorage } from 'node:async_hooks'
import { execFile } from 'node:child_process'
import { once } from 'node:events'
import { createServer } from 'node:http'
import { join } from 'node:path'
import { buffer } from 'node:stream/consumers'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { promisify } from 'node:util'
import { constants, deflateRawSync } from 'node:zlib'
import awsLambda from '@fastify/aws-lambda'
import { fastifyRequestContext, requestContext } from '@fastify/request-context'
import fastifyWebsocket from '@fastify/websocket'
import { build } from 'esbuild'
import Fastify from 'fastify'
import graphql from 'fastify-graphql-deliver'
import t from 'tap'
import { get, post } from '../http/support.js'
import { deferred, eventually, startServer } from '../support/server.js'
import { legacyWebsocket, websocket } from '../support/transports.js'
import { head, KIB, MIB, openSocket, openTcp, PROTOCOLS, serve, WORK } from './support.js'

const ECHO = { schema: 'type Query { echo(a: String, b: String): String }', query: { echo: ({ a, b }) => a + b } }
const QUERY = 'query ($a: String, $b: String) { echo(a: $a, b: $b) }'
const VARIABLES = { a: 'é, ', b: '漢' }
const ECHOED = { data: { echo: 'é, 漢' } }

await t.test('a body that the host has read already', async (t) => {
  /** As Google Cloud Functions does it: read the body, note it on the request, and hand that to Fastify. */
  async function host (t, keep) {
    const app = Fastify({ bodyLimit: KIB })
    app.addContentTypeParser('application/json', {}, (_, payload, done) => done(null, payload.body))
    await app.register(graphql, ECHO).ready()
    const server = createServer(async (request, response) => {
      app.server.emit('request', Object.assign(request, keep(await buffer(request))), response)
    })
    t.teardown(() => server.close().closeAllConnections())
    await once(server.listen(0, '127.0.0.1'), 'listening')
    return `http://127.0.0.1:${server.address().port}/graphql`
  }

  const text = JSON.stringify({ query: QUERY, variables: VARIABLES }, null, 2)
  for (const [form, keep] of Object.entries({
    'rawBody and body': (bytes) => ({ rawBody: bytes, body: JSON.parse(bytes) }),
    'a parsed body': (bytes) => ({ body: JSON.parse(bytes) }),
    'a text': (bytes) => ({ body: String(bytes) })
  })) {
    await t.test(`is used when kept as ${form}`, async (t) => {
      const url = await host(t, keep)
      t.strictSame((await post(url, text)).json, ECHOED)
      t.equal((await post(url, { query: QUERY.padEnd(2 * KIB) })).status, 413, 'within bodyLimit')
    })
  }
  t.match(await post(await host(t, () => ({})), text), { status: 500, text: /read before it reached Fastify/ })
})

await t.test('a GET whose parameters @fastify/aws-lambda splits at commas', async (t) => {
  async function invoke (options) {
    const app = Fastify().register(graphql, ECHO)
    const { body } = await awsLambda(app, options)({
      version: '2.0',
      rawPath: '/graphql',
      requestContext: { http: { method: 'GET' } },
      queryStringParameters: { query: QUERY, variables: JSON.stringify(VARIABLES) }
    }, {})
    return JSON.parse(body)
  }
  t.strictSame(await invoke(), ECHOED, 'is served')
  t.match(await invoke({ decorateRequest: false }), { errors: [{ message: /split it at its commas/ }] })
})

await t.test('an esbuild ESM bundle starts with the usual banner', async (t) => {
  const outfile = join(t.testdir(), 'bundle.mjs')
  await build({
    stdin: {
      resolveDir: import.meta.dirname,
      contents: `
        import Fastify from 'fastify'
        import graphql from 'fastify-graphql-deliver'
        const app = Fastify().register(graphql, { schema: 'type Query { a: Int }', query: { a: 1 } })
        process.stdout.write((await app.inject('/graphql?query={a}')).body)`
    },
    banner: {
      js: `
        import { createRequire } from 'node:module'
        import { dirname } from 'node:path'
        import { fileURLToPath } from 'node:url'
        const require = createRequire(import.meta.url)
        const __dirname = dirname(fileURLToPath(import.meta.url))`
    },
    bundle: true,
    format: 'esm',
    platform: 'node',
    outfile
  })
  t.equal((await promisify(execFile)(process.execPath, [outfile])).stdout, '{"data":{"a":1}}')
})

await t.test('a POST that offers an upgrade to h2c is answered, also when its body comes later', async (t) => {
  const client = await openTcp(t, await serve(t))
  const offer = ['Connection: Upgrade, HTTP2-Settings', 'Upgrade: h2c', 'HTTP2-Settings: ']
  client.socket.write(
    head('POST /graphql HTTP/1.1', ...offer, 'Content-Type: application/graphql', 'Content-Length: 7')
  )
  await nextTurn()
  client.socket.write('{hello}')
  t.ok(await client.until('{"data":{"hello":"world"}}'))
})

for (const transport of [websocket, legacyWebsocket]) {
  await t.test(`async context over ${transport.name}`, async (t) => {
    const storage = new AsyncLocalStorage()
    const user = () => requestContext.get('user') ?? 'nobody'
    const server = await startServer(t, {
      schema:
        'type Query { user: String  inState: String  enter: Int  entered: Int } type Subscription { user: String }',
      query: {
        user,
        inState: (_, { state }) => state.user,
        enter: () => storage.enterWith(1),
        entered: () => storage.getStore()
      },
      state: ({ headers }) => headers['x-async'] ? nextTurn().then(() => ({ user: user() })) : { user: user() }
    }, {
      before: (app) => app.register(fastifyRequestContext, {
        defaultStoreValues: ({ headers }) => ({ user: headers['x-user'] })
      })
    })
    const ann = await transport.connect(t, server, { headers: { 'x-user': 'ann' } })
    const bob = await transport.connect(t, server, { headers: { 'x-user': 'bob', 'x-async': 'yes' } })
    t.strictSame(await ann.request('{ user inState }'), { data: { user: 'ann', inState: 'ann' } })
    t.strictSame(await bob.request('{ user inState }'), { data: { user: 'bob', inState: 'bob' } })

    await ann.request('{ enter }')
    t.strictSame(await ann.request('{ entered }'), { data: { entered: null } }, 'enterWith ends with its operation')

    const call = await ann.subscribe('subscription { user }')
    await server.app.deliver({ field: 'user', subscriptionObject: { user } })
    t.strictSame(await call.next(), { data: { user: 'nobody' } }, 'an event runs outside it')
  })
}

const skip = 'handlerTimeout' in Fastify().initialConfig ? false : 'Not on this Fastify: it has no handlerTimeout'
await t.test('params.signal under handlerTimeout', { skip }, async (t) => {
  const gate = deferred()
  const params = {}
  function note (field, given, value) {
    params[field] = given
    return value
  }
  const server = await startServer(t, {
    schema: 'type Query { early: Int  late: Int  quick: Int }',
    query: {
      early: (_, { signal }) => note('early', { signal }, gate),
      late: (_, given) => note('late', given, gate),
      quick: (_, { signal }) => note('quick', { signal }, 1)
    },
    routeOptions: { handlerTimeout: 100 }
  })
  t.teardown(() => gate.resolve())
  for (const field of ['quick', 'early', 'late']) await get(server.url, { query: `{ ${field} }` })
  t.ok(await eventually(() => params.early.signal.aborted), 'aborts when the timeout fires')
  t.ok(params.late.signal.aborted, 'also if it is first read afterwards')
  t.notOk(params.quick.signal.aborted, 'and not after an answer in time')
})

await t.test('a compressed WebSocket message is inflated no further than bodyLimit', async (t) => {
  const failure = deferred()
  const server = await serve(t, { routeOptions: { bodyLimit: 64 * KIB } }, {
    before: (app) =>
      app.register(fastifyWebsocket, { options: { perMessageDeflate: true }, errorHandler: failure.resolve })
  })
  const client = await (await openSocket(t, server, PROTOCOLS[0], { perMessageDeflate: true })).init()
  // The data breaks after 2 MiB, which only a server that inflates that far can notice.
  const valid = deflateRawSync(Buffer.alloc(2 * MIB, ' '), { finishFlush: constants.Z_SYNC_FLUSH })
  const payload = Buffer.concat([valid, Buffer.from([0xff, 0xff])])
  const frameHead = Buffer.from([0xc1, 0x80 | 126, payload.length >> 8, payload.length & 0xff, 0, 0, 0, 0])
  client.socket._socket.write(Buffer.concat([frameHead, payload]))
  t.equal((await failure).code, 'WS_ERR_UNSUPPORTED_MESSAGE_LENGTH')
  t.equal((await client.closed).code, 1009)
})

await t.test('close() lets a running mutation over plain HTTP answer', async (t) => {
  const server = await serve(t)
  const answer = post(server.url, { query: WORK })
  await eventually(() => server.seen.work === 1)
  server.app.close()
  await eventually(() => !server.app.server.listening)
  server.gate.resolve()
  t.strictSame((await answer).json, { data: { work: 'done' } })
})
