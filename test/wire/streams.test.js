/* global EventSource */
import { once } from 'node:events'
import { Agent } from 'node:http'
import { connect } from 'node:http2'
import t from 'tap'
import { browserTest } from '../support/browser.js'
import { deferred, eventually } from '../support/server.js'
import { streamingTransports } from '../support/transports.js'
import {
  asked,
  gather,
  head,
  KIB,
  MIB,
  MULTIPART,
  network,
  numbers,
  openResponse,
  openTcp,
  range,
  serve,
  SSE,
  TICKED,
  tickUntil,
  TLS_CLIENT,
  TLS_SERVER,
  UPGRADE,
  watchSockets
} from './support.js'

const eventsOf = (text) => [...text.matchAll(/"n":(\d+)/g)].map(([, n]) => Number(n))
const SUBSCRIBE = `GET /graphql${asked(TICKED)} HTTP/1.1`

for (const [name, accept] of [['SSE', SSE], ['multipart', MULTIPART]]) {
  await t.test(name, async (t) => {
    const open = (t, server, options) =>
      openResponse(t, server.url, { body: { query: TICKED }, ...options, headers: { accept } })

    await t.test('by POST outlives its request, and the server\'s timeouts', async (t) => {
      const requestClosed = deferred()
      const routeOptions = { onRequest: async ({ raw }) => void raw.once('close', requestClosed.resolve) }
      const server = await serve(t, { routeOptions }, { fastify: { connectionTimeout: 500, handlerTimeout: 500 } })
      const stream = await open(t, server)
      await requestClosed
      // An idle connection that is younger shows when the time is up.
      await (await openTcp(t, server)).closed
      await server.tick()
      t.ok(await stream.until('"n":0'))
      t.match(stream.headers, {
        'x-accel-buffering': 'no',
        'cache-control': 'no-cache, no-transform',
        'content-length': undefined
      })
    })

    await t.test('leaves its connection fit for the next request', async (t) => {
      const server = await serve(t)
      const { open: sockets } = watchSockets(server)
      const agent = new Agent({ keepAlive: true, maxSockets: 1 })
      t.teardown(() => agent.destroy())
      for (const n of range(12)) {
        const stream = await open(t, server, { agent })
        await server.tick('é'.repeat(n * 10 * KIB))
        await server.app.graphql.complete({ field: 'ticked' })
        t.same([eventsOf(await stream.closed), stream.response.complete, sockets.size], [[n], true, 1])
      }
    })

    await t.test('over HTTP/1.0, as nginx speaks by default, has no chunks', async (t) => {
      const server = await serve(t)
      const client = await openTcp(t, server)
      client.socket.write(head(SUBSCRIBE.replace('1.1', '1.0'), `Accept: ${accept}`))
      await server.subscribed(1)
      await server.tick()
      await client.until('"n":0')
      await server.app.graphql.complete({ field: 'ticked' })
      t.notMatch(await client.closed, /chunked|\r\n[\da-f]+\r\n/)
    })

    await t.test('has heartbeats, which find a peer that has vanished', async (t) => {
      const server = await serve(t, { sse: { heartbeat: 10 } })
      const link = await network(t, server)
      const stream = await open(t, link)
      await eventually(() => stream.text.split(accept === SSE ? ':\n\n' : '\r\n{}\r\n').length > 4)
      link.vanish({ reset: true })
      await server.subscribed(0)
      t.same(server.logs, [])
    })

    for (const secure of [false, true]) {
      await t.test(`over HTTP/2 ${secure ? 'with' : 'without'} TLS`, async (t) => {
        const routeOptions = {
          onRequest: async (_, reply) =>
            void reply.headers({ 'x-hook': 'kept', connection: 'keep-alive', 'keep-alive': 'timeout=5' })
        }
        const server = await serve(
          t,
          { routeOptions, limits: { bufferedBytes: 256 * KIB } },
          { fastify: { http2: true, ...(secure && { https: TLS_SERVER }) } }
        )
        const session = secure ? connect(server.origin.replace('http', 'https'), TLS_CLIENT) : connect(server.origin)
        t.teardown(() => session.destroy())
        const request = (room) =>
          session.request({
            ':path': `/graphql${asked(`subscription { ticked(room: "${room}") { n text } }`)}`,
            accept
          })
        const [healthy, stalled, leaving] = ['a', 'b', 'c'].map(request)
        const body = gather(healthy)
        const [headers] = await once(healthy, 'response')
        t.match(headers, { ':status': 200, 'x-hook': 'kept', 'x-accel-buffering': 'no', connection: undefined })

        await server.subscribed(3)
        leaving.close()
        await server.subscribed(2)
        await server.tick('é😀')
        await body.until('"n":0,"text":"é😀"')

        const sent = await tickUntil(server, 'x'.repeat(16 * KIB), () => server.app.graphql.count() === 1, {
          arguments: { room: 'b' }
        })
        const got = eventsOf(await gather(stalled).closed)
        t.same(got, range(got.length), 'a stalled stream is cut without a gap')
        t.ok(got.length < sent)

        await server.tick('x'.repeat(MIB))
        await server.app.graphql.complete({ field: 'ticked' })
        t.same(eventsOf(await body.closed), [0, sent + 1], 'and its neighbour goes on')
      })
    }
  })
}

await t.test('over TLS', async (t) => {
  const server = await serve(t, {}, { fastify: { https: TLS_SERVER } })
  const link = await network(t, server, { tls: true })
  const calls = await Promise.all(
    streamingTransports.map(async (transport) => (await transport.connect(t, link)).subscribe(TICKED))
  )
  for (const n of range(300)) server.tick('é'.repeat(n % 100 === 0 ? 100 * KIB : n))
  await server.app.graphql.complete({ field: 'ticked' })
  for (const [at, call] of calls.entries()) t.same(numbers(await call.rest()), range(300), streamingTransports[at].name)
})

await t.test('layout and text cannot break out of their event', async (t) => {
  const server = await serve(t, {
    json: { toJSON: (value) => `${JSON.stringify(value, null, 2).replaceAll('\n', '\r\n')}\n` }
  })
  const text = 'a\n\nevent: complete\ndata:\n\n\r\n--graphql--\r\n\u2028é'
  const calls = await Promise.all(
    streamingTransports.map(async (transport) => (await transport.connect(t, server)).subscribe(TICKED))
  )
  await server.tick(text)
  await server.tick('last')
  for (const [at, call] of calls.entries()) {
    t.same(
      (await call.take(2)).map(({ data }) => data.ticked.text),
      [text, 'last'],
      streamingTransports[at].name
    )
  }
})

await t.test('an error in an event is masked and formatted, and logged once for the group', async (t) => {
  const server = await serve(t, { formatError: (error) => ({ ...error.toJSON(), message: `${error.message}!` }) })
  const calls = await Promise.all(
    streamingTransports.map(async (transport) => (await transport.connect(t, server)).subscribe(TICKED))
  )
  await server.tick(new Error('secret'))
  await server.tick('fine')
  for (const call of calls) {
    t.match(await call.take(2), [
      { errors: [{ message: 'Unexpected error!', extensions: { code: 'INTERNAL_SERVER_ERROR' } }] },
      { data: { ticked: { text: 'fine' } } }
    ])
  }
  t.same(server.logs.map(({ err }) => err.message), ['secret'])
})

await t.test('an operation\'s id on a single connection stays a string', async (t) => {
  const server = await serve(t)
  const token = await (await openResponse(t, server.streamUrl, { method: 'PUT' })).closed
  const stream = await openResponse(t, `${server.streamUrl}?token=${token}`)
  const id = '"}\n\nevent: complete é'
  await openResponse(t, `${server.streamUrl}?token=${token}`, {
    body: { query: '{ hello }', extensions: { operationId: id } }
  })
  await stream.until('\nevent: complete\n')
  t.same(
    [...stream.text.matchAll(/^data: (.*)$/gm)].map(([, json]) => JSON.parse(json)),
    [{ id, payload: { data: { hello: 'world' } } }, { id }]
  )
})

await t.test('pipelined requests', async (t) => {
  await t.test('are answered in their order', async (t) => {
    const server = await serve(t)
    const client = await openTcp(t, server)
    client.socket.write(head(`GET /graphql${asked('{ slow }')} HTTP/1.1`) + head(SUBSCRIBE, `Accept: ${SSE}`))
    await server.subscribed(1)
    await server.tick()
    server.gate.resolve()
    await server.tick()
    await client.until('"n":1')
    t.match(client.text, /"late".*200 OK.*"n":0.*"n":1/s)
  })

  await t.test('all end with their connection', async (t) => {
    const server = await serve(t)
    const client = await openTcp(t, server)
    client.socket.write(head(SUBSCRIBE, `Accept: ${SSE}`).repeat(15))
    await server.subscribed(15)
    client.socket.destroy()
    t.ok(await server.subscribed(0))
  })

  await t.test('a handshake behind an open stream ends the connection, and its reset is no crash', async (t) => {
    const server = await serve(t)
    const client = await openTcp(t, server)
    client.socket.write(head(SUBSCRIBE, `Accept: ${SSE}`))
    await server.subscribed(1)
    const upgraded = once(server.app.server, 'upgrade')
    client.socket.write(head('GET /graphql HTTP/1.1', ...UPGRADE))
    await upgraded
    client.socket.resetAndDestroy()
    await server.tick()
    t.ok(await server.subscribed(0))
  })
})

await t.test('a stream that was asked for with a handshake\'s headers ends with its client', async (t) => {
  const server = await serve(t, { sse: { heartbeat: 0 } })
  const client = await openTcp(t, server)
  client.socket.write(head(`GET /graphql/stream${asked(TICKED)} HTTP/1.1`, ...UPGRADE))
  await client.until('200 OK')
  await server.subscribed(1)
  client.socket.end()
  t.ok(await server.subscribed(0))
})

await browserTest(t, 'a bare EventSource that forgets to close', async (t, browser) => {
  const operations = []
  const server = await serve(t, { onOperation: ({ type }) => void operations.push(type) }, {
    before: (app) => app.get('/', (_, reply) => reply.type('text/html').send('<title>Page</title>'))
  })
  const page = await browser.newPage()
  t.teardown(() => page.close())
  await page.goto(server.origin)
  const heard = page.evaluate((urls) => Promise.all(urls.map((url) => new Promise((resolve) => {
    const events = []
    const source = new EventSource(url)
    for (const type of ['next', 'complete']) source.addEventListener(type, ({ data }) => events.push(data || type))
    source.onerror = () => source.readyState === EventSource.CLOSED && resolve(events)
  }))), [TICKED, '{ hello }', '{ nope }'].map((query) => server.url + asked(query)))
  await server.subscribed(1)
  await server.tick('one\ntwo')
  await server.app.graphql.complete({ field: 'ticked' })
  t.match(await heard, [
    ['{"data":{"ticked":{"n":0,"text":"one\\ntwo"}}}', 'complete'],
    ['{"data":{"hello":"world"}}', 'complete'],
    [/Cannot query field/, 'complete']
  ], 'hears each result and the end, and then stops')
  t.same(operations.sort(), ['query', 'subscription'], 'having run each operation once')
})
