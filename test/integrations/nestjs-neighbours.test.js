// The driver beside the rest of a Nest application: middleware, pipes, gateways, plugins and instrumentation.
import { once } from 'node:events'
import { RequestMethod } from '@nestjs/common'
import { AbstractGraphQLDriver, ResolverDecoratorHost } from '@nestjs/graphql'
import { WsAdapter } from '@nestjs/platform-ws'
import t from 'tap'
import { WebSocket, WebSocketServer } from 'ws'
import { eventually } from '../support/server.js'
import { http, transports, websocket } from '../support/transports.js'
import { load, startNest, styles } from './nest-app.js'

const { ChatModule, middlewareModule, OwnDriver, PluginsModule } = await load('neighbours.js')
const CODE_FIRST = styles['code first']
const ANN = { headers: { 'x-user': 'ann' } }
const HELLO = { data: { shout: 'HELLO' } }

function auth (request, response, next) {
  if (request.headers['x-user'] !== undefined) return next()
  response.writeHead(401).end()
}

/** The status of a guest's request. */
async function statusOf (url, method = 'POST') {
  const body = method === 'POST' ? JSON.stringify({ query: 'mutation { post(room: "a", text: "Hi") }' }) : undefined
  const response = await fetch(url, { method, body, headers: body && { 'content-type': 'application/json' } })
  await response.text()
  return response.status
}

const startWith = (t, configure, options, details) =>
  startNest(t, { ...CODE_FIRST, ...options }, { imports: [middlewareModule(configure)], ...details })
const guarding = (...routes) => (consumer) => consumer.apply(auth).forRoutes(...routes)

await t.test('middleware for the endpoint', async (t) => {
  const server = await startWith(t, guarding('graphql'))

  for (const method of ['GET', 'POST', 'PUT', 'DELETE']) {
    t.equal(await statusOf(server.streamUrl, method), 401, `guards a ${method} to the stream route`)
  }
  t.equal(await statusOf(`${server.url}/%73tream`), 401, 'guards that route however its path is encoded')
  t.equal(await statusOf(server.url), 401, 'guards the endpoint')
  const [refusal] = await once(new WebSocket(server.wsUrl, 'graphql-transport-ws'), 'error')
  t.match(refusal.message, '401', 'guards a WebSocket')

  for (const transport of transports) {
    const client = await transport.connect(t, server, ANN)
    t.same(await client.request('{ shout }'), HELLO, `lets a user in over ${transport.name}`)
  }
})

for (const [name, route, options, details] of [
  ['one method', { path: 'graphql', method: RequestMethod.POST }],
  ['a parameter', ':anything'],
  ['a path of the application\'s choice', 'q', { path: 'q' }, { path: '/q' }],
  ['one value of a parameter in the path', 'acme/q', { path: ':tenant/q' }, { path: '/acme/q' }],
  ['a global prefix', 'graphql', { useGlobalPrefix: true }, {
    path: '/api/graphql', before: (app) => app.setGlobalPrefix('api')
  }],
  ['a router that ignores case', 'graphql', {}, {
    path: '/GraphQL', fastify: { routerOptions: { caseSensitive: false } }
  }],
  ['a subclass of the driver', 'graphql', { driver: OwnDriver }]
]) {
  await t.test(`middleware guards the stream route with ${name}`, async (t) => {
    const server = await startWith(t, guarding(route), options, details)
    t.equal(await statusOf(server.streamUrl), 401)
  })
}

await t.test('on the stream route, each middleware that applies runs once, in its order', async (t) => {
  const ran = []
  const noting = (name) => (_request, _response, next) => {
    ran.push(name)
    next()
  }
  const server = await startWith(t, (consumer) => {
    consumer.apply(noting('endpoint')).forRoutes('graphql')
    consumer.apply(noting('everywhere')).forRoutes('{*path}')
    consumer.apply(noting('stream')).forRoutes('graphql/stream')
    consumer.apply(noting('elsewhere')).forRoutes('other')
    consumer.apply(noting('another method')).forRoutes({ path: 'graphql', method: RequestMethod.GET })
    consumer.apply(noting('excluded')).exclude('graphql/stream').forRoutes('graphql')
  })
  await statusOf(server.streamUrl)
  t.strictSame(ran, ['endpoint', 'everywhere', 'stream'])
})

await t.test('a subclass of the driver gets its own dependencies', async (t) => {
  const { app } = await startNest(t, { ...CODE_FIRST, driver: OwnDriver })
  t.equal(app.get(AbstractGraphQLDriver).host.httpAdapter, app.getHttpAdapter())
})

for (const [style, options] of Object.entries(styles)) {
  await t.test(`${style}, a ValidationPipe`, async (t) => {
    const client = await http.connect(t, await startNest(t, options))
    const saved = await client.request('mutation { save(draft: { text: "Hi", unchecked: "x" }) }')
    t.same(saved, { data: { save: '{"text":"Hi"}' } }, 'strips what the input class does not check')
    const { errors: [{ extensions }] } = await client.request('mutation { save(draft: { text: "x" }) }')
    t.match(extensions.originalError.message, [/^text must be longer/], 'says what is wrong')
  })
}

await t.test('beside a gateway on WsAdapter', async (t) => {
  const before = (app) => app.useWebSocketAdapter(new WsAdapter(app))
  const server = await startNest(t, CODE_FIRST, { imports: [ChatModule], before })
  t.same(await (await websocket.connect(t, server)).request('{ shout }'), HELLO, 'GraphQL has its WebSocket')

  const chat = new WebSocket(server.wsUrl.replace('/graphql', '/chat'))
  t.teardown(() => chat.terminate())
  await once(chat, 'open')
  chat.send('{ "event": "ping" }')
  t.equal(String((await once(chat, 'message'))[0]), '"pong"', 'and the gateway has its own')
})

await t.test('the log says once that another WebSocket server closes GraphQL\'s sockets', async (t) => {
  const before = (app) => new WebSocketServer({ server: app.getHttpServer(), path: '/chat' })
  const server = await startNest(t, CODE_FIRST, { before })
  for (const path of ['/unknown', '/graphql?token=secret', '/graphql']) {
    await once(new WebSocket(server.wsUrl.replace('/graphql', path), 'graphql-transport-ws'), 'error')
  }
  t.strictSame(server.logs.map((line) => line.replace(/ for the .+\./, ' …')), ['Another listener … path=/graphql'])
})

await t.test('start-up names each @Plugin() provider once', async (t) => {
  const { logs } = await startNest(t, CODE_FIRST, { imports: [PluginsModule] })
  t.strictSame(logs.map((line) => line.match(/provider (\w+) will not run/)?.[1]), ['ComplexityPlugin', 'AuditPlugin'])
})

await t.test('a @Plugin() provider outside "include" is not this module\'s to name', async (t) => {
  const options = { typeDefs: 'type Query { a: Int }', include: [ChatModule] }
  const before = (app) => app.useWebSocketAdapter(new WsAdapter(app))
  t.strictSame((await startNest(t, options, { imports: [PluginsModule, ChatModule], before })).logs, [])
})

await t.test('Nest\'s request hooks', async (t) => {
  const onOperation = ({ operationName }) => { if (operationName === 'Banned') throw new Error('Not this one') }
  const server = await startNest(t, { ...CODE_FIRST, onOperation, batching: true })
  const host = server.app.get(ResolverDecoratorHost)
  const ended = []
  t.beforeEach(() => {
    ended.length = server.logs.length = 0
    host.setOnRequestStartHook(async ({ context }) => `started for ${context.req.headers['x-user']}`)
    host.setOnRequestEndHook(({ query, state, errors }) => void ended.push([query, state, errors?.[0].message]))
  })

  /** What the hooks hear of a request. A valid query follows it, so that they have heard all by then. */
  async function heardOf (t, request, transport = http) {
    const client = await transport.connect(t, server, ANN)
    await client.start(request).ended
    await client.request('{ shout }')
    await eventually(() => ended.at(-1)?.[0] === '{ shout }')
    return ended.slice(0, -1)
  }

  for (const transport of transports) {
    await t.test(`hear of a document that fails validation over ${transport.name}`, async (t) => {
      const message = 'Cannot query field "unknown" on type "Query".'
      t.strictSame(await heardOf(t, '{ unknown }', transport), [['{ unknown }', 'started for ann', message]])
    })
  }

  for (const [name, query, message] of [
    ['a syntax error', '{', /^Syntax Error/],
    ['a missing variable', 'query ($n: String!) { square(n: $n) }', /"\$n"/],
    ['a refusal by onOperation', 'query Banned { shout }', 'Not this one']
  ]) {
    await t.test(`hear of ${name}`, async (t) => {
      t.match(await heardOf(t, query), [[query, 'started for ann', message]])
    })
  }

  await t.test('hear nothing of a subscription', async (t) => {
    t.strictSame(await heardOf(t, 'subscription Banned { unwrapped { text } }', websocket), [])
  })

  await t.test('an end hook that rejects after a valid query is logged', async (t) => {
    host.setOnRequestEndHook(() => Promise.reject(new Error('Broken')))
    await (await http.connect(t, server)).request('{ shout }')
    t.match(await eventually(() => server.logs[0]), /hook.* failed/)
  })

  for (const [name, method] of [['start', 'setOnRequestStartHook'], ['end', 'setOnRequestEndHook']]) {
    for (const [fails, hook] of Object.entries({
      throws () { throw new Error('Broken') },
      rejects: () => Promise.reject(new Error('Broken'))
    })) {
      await t.test(`for an invalid document, the ${name} hook ${fails}`, async (t) => {
        host[method](hook)
        const { errors } = await (await http.connect(t, server, ANN)).request('{ unknown }')
        t.match(errors, [{ message: /^Cannot query field/ }], 'and the client still gets its error')
        t.match(await eventually(() => server.logs[0]), /hook.* failed/, 'and the failure is logged')
      })
    }
  }
})

await t.test('the option "logger" takes the place of Nest\'s', async (t) => {
  const lines = []
  const write = (_details, message) => lines.push(message)
  const server = await startNest(t, { ...CODE_FIRST, logger: { error: write, warn: write } })
  await (await http.connect(t, server)).request('{ fail(status: "503") }')
  t.strictSame({ lines, nest: server.logs }, { lines: ['Failed with 503'], nest: [] })
})
