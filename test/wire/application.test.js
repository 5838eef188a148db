// The plugin among an application's other plugins, hooks and routes.
import { once } from 'node:events'
import compress from '@fastify/compress'
import cors from '@fastify/cors'
import jwt from '@fastify/jwt'
import rateLimit from '@fastify/rate-limit'
import fastifyWebsocket from '@fastify/websocket'
import Fastify from 'fastify'
import graphql, { createService } from 'fastify-graphql-deliver'
import t from 'tap'
import { WebSocket } from 'ws'
import { eventually } from '../support/server.js'
import { streamingTransports, transports, websocket } from '../support/transports.js'
import {
  asked,
  handshake,
  head,
  MULTIPART,
  openResponse,
  openTcp,
  schema,
  serve,
  SSE,
  TICKED,
  UPGRADE,
  watchSockets
} from './support.js'

const addEcho = (app) =>
  app.get('/echo', { websocket: true }, (socket) => socket.on('message', (data) => socket.send(data)))

async function echoes (t, { port }) {
  const socket = new WebSocket(`ws://127.0.0.1:${port}/echo`)
  t.teardown(() => socket.terminate())
  await once(socket, 'open')
  socket.send('hi')
  return String((await once(socket, 'message'))[0]) === 'hi'
}

for (const when of ['before', 'after']) {
  await t.test(`the application registers @fastify/websocket ${when} the plugin`, async (t) => {
    const server = await serve(t, {}, { [when]: async (app) => addEcho(await app.register(fastifyWebsocket)) })
    const call = await (await websocket.connect(t, server)).subscribe(TICKED)
    await server.tick('a')
    t.match(await call.next(), { data: { ticked: { text: 'a' } } })
    t.ok(await echoes(t, server), 'and its own socket works')
    await server.app.close()
    t.match(await call.ended, { code: 1001 })
  })
}

await t.test('two registrations in sibling scopes serve their own schemas on every transport', async (t) => {
  const app = Fastify()
  t.teardown(() => app.close())
  const scopes = {}
  for (const name of ['left', 'right']) {
    await app.register(async (scope) => {
      scopes[name] = scope
      await scope.register(graphql, {
        schema: `type Query { ${name}: Int } type Subscription { ${name}: Int }`,
        query: { [name]: 1 }
      })
    }, { prefix: `/${name}` })
  }
  const origin = await app.listen({ host: '127.0.0.1', port: 0 })
  for (const name of ['left', 'right']) {
    const url = `${origin}/${name}/graphql`
    for (const transport of transports) {
      const client = await transport.connect(t, { url, streamUrl: `${url}/stream`, wsUrl: url.replace('http', 'ws') })
      t.same(await client.request(`{ ${name} }`), { data: { [name]: 1 } }, `${name} over ${transport.name}`)
      if (!transport.streams) continue
      const call = await client.subscribe(`subscription { ${name} }`)
      await scopes[name].deliver({ field: name, subscriptionObject: { [name]: 2 } })
      t.same(await call.next(), { data: { [name]: 2 } })
    }
  }
})

await t.test('start-up names a mistake', async (t) => {
  const start = async (...all) => {
    const app = Fastify()
    for (const options of all) app.register(graphql, options)
    await app.ready()
  }
  await t.rejects(start({ schema }, { schema, path: '/other' }), {
    code: 'FST_GQL_PLUGIN_CONFLICT',
    message: /inside a plugin of its own/
  })
  await t.rejects(start({ schema, graphiQL: true }), {
    code: 'FST_GQL_UNKNOWN_OPTION',
    message: /Did you mean "graphiql"/
  })
  await t.rejects(start({ schema, context () {} }), { code: 'FST_GQL_UNKNOWN_OPTION', message: /Did you mean "state"/ })
  await t.rejects(start({ schema, jit: 1 }), { code: 'FST_GQL_UNKNOWN_OPTION', message: /None is much like it/ })
  await t.rejects(start({ schema, subscription: { verifyClient () {} } }), {
    code: 'FST_GQL_INVALID_OPTION',
    message: /"verifyClient" would never run/
  })
  await t.resolves(
    start({ schema: `${schema} extend type Subscription { onConnect: Int }`, subscription: { onConnect () {} } })
  )
  await t.rejects(start({ schema, sse: { heartbeat: '1s' } }), {
    code: 'FST_GQL_INVALID_OPTION',
    message: /milliseconds/
  })
  await t.rejects(start({ schema, allowedOrigins: ['*.example.com'] }), {
    code: 'FST_GQL_INVALID_OPTION',
    message: /function for a pattern/
  })
  await t.rejects(start({ service: createService({ schema }), history: true }), {
    code: 'FST_GQL_INVALID_OPTION',
    message: /"history" would do nothing/
  })
})

await t.test('a ready service outlives the application', async (t) => {
  const service = createService({ schema })
  const app = await Fastify().register(graphql, { service })
  await service.subscribe({ query: TICKED, callback () {} })
  t.equal(app.graphql, service)
  await app.close()
  t.equal(service.count(), 1)
})

await t.test('the application\'s parsers, handlers and routes are untouched', async (t) => {
  const { app, ...server } = await serve(
    t,
    { routeOptions: { preHandler: async ({ headers }) => { if (headers['x-fail']) throw new Error('Hook') } } },
    {
      before (app) {
        app.setErrorHandler((error, _, reply) => reply.code(418).send({ own: error.code ?? error.message }))
        app.setNotFoundHandler((_, reply) => reply.code(404).send({ own: 'missing' }))
      },
      after: (app) => app.post('/own', async ({ body }) => ({ body }))
    }
  )
  const post = async (url, type, payload, headers) =>
    (await app.inject({ method: 'POST', url, payload, headers: { 'content-type': type, ...headers } })).json()
  t.same(await post('/own', 'application/json', '{"a":1}'), { body: { a: 1 } })
  t.same(await post('/own', 'text/plain', 'a'), { body: 'a' })
  // Early versions of Fastify 5 pass on JSON.parse's own error.
  t.match(await post('/own', 'application/json', '{'), { own: /^FST_ERR_CTP_INVALID_JSON_BODY$|in JSON at position/ })
  t.same(await post('/own', 'application/graphql', '{ a }'), { own: 'FST_ERR_CTP_INVALID_MEDIA_TYPE' })
  t.same(await post('/graphql/other', 'application/json', '{}'), { own: 'missing' })
  t.same(
    await post('/graphql', 'application/graphql', '{ hello }', { 'x-fail': '1' }),
    { own: 'Hook' },
    'what its hooks throw is for its handler'
  )

  const client = await openTcp(t, server)
  client.socket.write(
    `${head(
      'POST /own HTTP/1.1',
      'Connection: Upgrade',
      'Upgrade: h2c',
      'Content-Type: text/plain',
      'Content-Length: 1'
    )}a`
  )
  t.ok(await client.until('{"body":"a"}'), 'a request that merely offers an upgrade is served')
  t.equal(await handshake(t, { wsUrl: `ws://127.0.0.1:${server.port}/nowhere` }), 404)
})

await t.test('behind @fastify/cors and @fastify/compress, a stream has its headers and is not buffered', async (t) => {
  const origin = 'https://app.example'
  const server = await serve(
    t,
    {},
    { before: (app) => app.register(cors, { origin, credentials: true }).register(compress, { threshold: 0 }) }
  )
  for (const accept of [SSE, MULTIPART]) {
    const stream = await openResponse(t, server.url, {
      body: { query: TICKED },
      headers: { accept, origin, 'accept-encoding': 'gzip' }
    })
    t.match(stream.headers, {
      'access-control-allow-origin': origin,
      'access-control-allow-credentials': 'true',
      'content-encoding': undefined
    })
    await server.tick(accept)
    t.ok(await stream.until(accept))
  }
  const plain = await openResponse(t, server.url + asked('{ hello }'), {
    headers: { accept: 'application/json', 'accept-encoding': 'gzip' }
  })
  t.equal(plain.headers['content-encoding'], 'gzip', 'a plain answer is compressed')
})

/** The status of each way in. */
async function statuses (t, server, headers) {
  const ask = async (url, accept, method) =>
    (await openResponse(t, url, { method, headers: { accept, ...headers } })).status
  return [
    await ask(server.url + asked('{ hello }'), 'application/json', 'GET'),
    await ask(server.url + asked(TICKED), SSE, 'GET'),
    await ask(server.url + asked(TICKED), MULTIPART, 'GET'),
    await ask(server.streamUrl + asked(TICKED), SSE, 'GET'),
    await ask(server.streamUrl, '*/*', 'PUT'),
    await handshake(t, server, { headers })
  ]
}
const LET_IN = [200, 200, 200, 200, 201, 101]

const verify = (request) => request.jwtVerify()
for (const [place, options, hooks] of [
  ['before the plugin', {}, { before: (app) => app.addHook('onRequest', verify) }],
  ['after the plugin', {}, { after: (app) => app.addHook('onRequest', verify) }],
  ['in routeOptions', { routeOptions: { onRequest: verify } }, {}],
  ['as a preHandler', { routeOptions: { preHandler: verify } }, {}]
]) {
  await t.test(`@fastify/jwt ${place} guards every way in`, async (t) => {
    const server = await serve(t, { ...options, state: ({ user }) => ({ user: user.name }) }, {
      after: hooks.after,
      before: async (app) => { await app.register(jwt, { secret: 'for this test' }); hooks.before?.(app) }
    })
    t.same(await statuses(t, server, {}), Array(6).fill(401))
    t.equal(server.app.graphql.count(), 0)
    const headers = { authorization: `Bearer ${server.app.jwt.sign({ name: 'ann' })}` }
    t.same(await statuses(t, server, headers), LET_IN)
    for (const transport of streamingTransports) {
      t.same(await (await transport.connect(t, server, { headers })).request('{ user }'), { data: { user: 'ann' } })
    }
  })
}

await t.test('@fastify/rate-limit counts each way in once', async (t) => {
  const server = await serve(t, {}, { before: (app) => app.register(rateLimit, { max: LET_IN.length }) })
  t.same(await statuses(t, server), LET_IN)
  t.same(await statuses(t, server), Array(6).fill(429))
})

for (const own of [false, true]) {
  const under = own ? ', also under the application\'s @fastify/websocket' : ''
  await t.test(`a handshake that an earlier hook refuses has its socket closed${under}`, async (t) => {
    const server = await serve(t, {}, {
      async before (app) {
        app.addHook('onRequest', async (_, reply) => reply.code(401).send('No'))
        if (own) await app.register(fastifyWebsocket)
      }
    })
    const { open } = watchSockets(server)
    const client = await openTcp(t, server, { allowHalfOpen: true })
    client.socket.write(head('GET /graphql HTTP/1.1', ...UPGRADE))
    await client.until('401')
    t.ok(await eventually(() => open.size === 0))
  })
}

await t.test('with websocket: false there is no handshake', async (t) => {
  const server = await serve(t, { websocket: false })
  t.equal(await handshake(t, server), 400)
  t.equal(server.app.server.listenerCount('upgrade'), 0)
})
