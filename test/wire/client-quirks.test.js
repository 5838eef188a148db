// Clients that read a protocol in a way of their own.
import { once } from 'node:events'
import { connect, constants } from 'node:http2'
import { Client, fetchExchange } from '@urql/core'
import t from 'tap'
import { deferred, eventually } from '../support/server.js'
import { sse, sseSingle } from '../support/transports.js'
import { asked, hurry, MULTIPART, openResponse, openSocket, PROTOCOLS, serve, SSE, TICKED, WORK } from './support.js'

const LEGACY = PROTOCOLS[1]
const URQL_ACCEPT = `${SSE}, multipart/mixed`

await t.test('urql over SSE', async (t) => {
  async function subscribe (t) {
    const server = await serve(t)
    const results = []
    const client = new Client({ url: server.url, exchanges: [fetchExchange], fetchSubscriptions: true })
    t.teardown(client.subscription(TICKED).subscribe((result) => results.push(result)).unsubscribe)
    await server.subscribed(1)
    await server.tick()
    await eventually(() => results.length === 1)
    return { server, last: () => eventually(() => results[1]) }
  }

  await t.test('sees a disconnect as a network error', async (t) => {
    const { server, last } = await subscribe(t)
    await server.app.close()
    t.ok((await last()).error?.networkError)
  })

  await t.test('sees a completion as the end', async (t) => {
    const { server, last } = await subscribe(t)
    await server.app.graphql.complete({ field: 'ticked' })
    t.match(await last(), { error: undefined, hasNext: false })
  })

  await t.test('has its HTTP/2 stream reset with an error', async (t) => {
    const server = await serve(t, {}, { fastify: { http2: true } })
    const session = connect(server.origin)
    t.teardown(() => session.destroy())
    const stream = session.request({ ':path': `/graphql${asked(TICKED)}`, accept: URQL_ACCEPT }).resume()
    await server.subscribed(1)
    server.app.close()
    await once(stream, 'error')
    t.equal(stream.rstCode, constants.NGHTTP2_INTERNAL_ERROR)
  })
})

await t.test('a client that accepts only SSE gets a clean end at a disconnect', async (t) => {
  const server = await serve(t)
  const stream = await openResponse(t, server.url + asked(TICKED))
  await server.app.close()
  t.match(await stream.closed, /^:\n\n: Going away\n\n/)
  t.ok(stream.response.complete)
})

for (const transport of [sse, sseSingle]) {
  await t.test(`${transport.name}: a client that asked for progress is told to reconnect`, async (t) => {
    const server = await serve(t)
    const client = await transport.connect(t, server)
    const [told, other] = [
      await client.subscribe({ query: TICKED, extensions: { progress: true } }),
      await client.subscribe(TICKED)
    ]
    await server.app.close()
    t.strictSame(await told.next(), { extensions: { reconnect: true } })
    t.strictSame(await other.rest(), [])
  })
}

await t.test('the multipart type is spelled as Apollo iOS and gql expect it', async (t) => {
  const { headers } = await openResponse(t, (await serve(t)).url + asked(TICKED), { headers: { accept: MULTIPART } })
  t.equal(headers['content-type'], 'multipart/mixed;boundary=graphql;subscriptionSpec=1.0')
})

await t.test('the older WebSocket protocol', async (t) => {
  const sequence = ({ messages }) => messages.filter(({ id }) => id).map(({ id, type }) => `${type} ${id}`)

  await t.test('answers stop with complete', async (t) => {
    const server = await serve(t)
    const client = await (await openSocket(t, server, LEGACY)).init()
    client.start('1', TICKED)
    client.stop('unknown')
    client.stop('1')
    await client.received({ type: 'complete' })
    t.strictSame(sequence(client), ['complete 1'])
    t.equal(server.app.graphql.count(), 0)
  })

  for (const [name, onConnect] of [['at once', () => true], ['later', async () => true]]) {
    await t.test(`holds what comes before connection_init, in order, for a client let in ${name}`, async (t) => {
      const server = await serve(t, { onConnect, state: (_, { connectionParams }) => connectionParams })
      const client = await openSocket(t, server, LEGACY)
      client.start('1', '{ user }')
      client.start('2', TICKED)
      client.send({ type: 'connection_init', payload: { user: 'ann' } })
      client.stop('2')
      client.start('3', '{ hello }')
      await client.received({ id: '3', type: 'complete' })
      t.strictSame(sequence(client), ['data 1', 'complete 1', 'complete 2', 'data 3', 'complete 3'])
      t.strictSame((await client.received({ id: '1' })).payload, { data: { user: 'ann' } })
    })
  }

  await t.test('runs nothing that it held for a client who is refused', async (t) => {
    const server = await serve(t, { onConnect: () => false })
    const client = await openSocket(t, server, LEGACY)
    client.start('1', WORK)
    client.send({ type: 'connection_init' })
    t.equal((await client.closed).code, 4403)
    t.equal(server.seen.work, 0)
  })

  for (const [limit, options, query] of [
    ['operationsPerConnection', { limits: { operationsPerConnection: 2 } }, WORK],
    ['bodyLimit', { routeOptions: { bodyLimit: 1000 } }, WORK.padEnd(400)]
  ]) {
    await t.test(`holds no more than ${limit} allows`, async (t) => {
      const client = await openSocket(t, await serve(t, options), LEGACY)
      for (const id of ['1', '2', '3']) client.start(id, query)
      t.equal((await client.closed).code, 4401)
    })
  }
})

await t.test('initTimeout sets the wait for connection_init', async (t) => {
  const servers = await Promise.all([{ initTimeout: 60_000 }, true].map((websocket) => serve(t, { websocket })))
  hurry(t)
  const patient = await openSocket(t, servers[0])
  const outcome = deferred()
  patient.closed.then(outcome.resolve)
  t.equal((await (await openSocket(t, servers[1])).closed).code, 4408, 'a younger socket with the default is closed')
  patient.init().then(() => outcome.resolve('acknowledged'), () => {})
  t.equal(await outcome, 'acknowledged')
  await t.rejects(serve(t, { websocket: { initTimeout: 0 } }), { message: /positive number of milliseconds/ })
})
