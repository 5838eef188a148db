// A close that waited for a client would not end within the test's own time.
import dns from 'node:dns'
import { once } from 'node:events'
import { connect } from 'node:http2'
import { networkInterfaces } from 'node:os'
import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import { eventually } from '../support/server.js'
import { streamingTransports, transports } from '../support/transports.js'
import {
  asked,
  gather,
  hurry,
  KIB,
  network,
  openSocket,
  openTcp,
  PROTOCOLS,
  serve,
  SSE,
  TICKED,
  tickUntil,
  watchSockets,
  WORK
} from './support.js'

const subscribeOnEach = (t, server) =>
  Promise.all(streamingTransports.map(async (transport) => (await transport.connect(t, server)).subscribe(TICKED)))

async function checkCut (t, calls) {
  for (const [at, { name, kind }] of streamingTransports.entries()) {
    t.match(
      await calls[at].ended,
      { reason: 'cut', ...(kind === 'websocket' && { code: 1001 }) },
      `${name} is cut, so that it reconnects`
    )
  }
}

for (const fastify of [{}, { forceCloseConnections: true }]) {
  await t.test(`with ${JSON.stringify(fastify)}`, async (t) => {
    await t.test('every stream gets its pending results, and is released before the application closes', async (t) => {
      let [released, releasedInTime] = [0, 0]
      async function ticked (_, { resolverContext }) {
        if (resolverContext !== 'NotifyUnsubscribe') return
        await eventually(() => !server.app.server.listening || fastify.forceCloseConnections)
        await sleep(20)
        released++
      }
      const server = await serve(
        t,
        { subscription: { ticked } },
        { fastify, after: (app) => app.addHook('onClose', async () => { releasedInTime = released }) }
      )
      const calls = await subscribeOnEach(t, server)
      await server.tick('last')
      await server.app.close()
      t.equal(server.app.graphql.count(), 0)
      t.equal(releasedInTime, calls.length)
      await checkCut(t, calls)
      for (const call of calls) t.match(await call.rest(), [{ data: { ticked: { text: 'last' } } }])
    })

    for (const transport of transports) {
      await t.test(`a running mutation is answered over ${transport.name} before onClose hooks run`, async (t) => {
        const order = []
        const server = await serve(
          t,
          {},
          { fastify, after: (app) => app.addHook('onClose', async () => { order.push('resources closed') }) }
        )
        const answer = (await transport.connect(t, server)).start(WORK)
        const bystander = await (await streamingTransports[0].connect(t, server)).subscribe(TICKED)
        await eventually(() => server.seen.work === 1)
        const closed = server.app.close()
        await bystander.ended
        order.push('mutation done')
        server.gate.resolve()
        t.same(await answer.next(), { data: { work: 'done' } })
        await closed
        t.same([order, server.seen.work], [['mutation done', 'resources closed'], 1])
      })
    }
  })
}

await t.test('on localhost, streams on each of its addresses are cut', async (t) => {
  // Fastify starts a further server for each. Where there is no ::1, Linux has a second IPv4 address to stand in for
  // it.
  const second = Object.values(networkInterfaces())
    .flat()
    .some(({ address }) => address === '::1')
    ? { address: '::1', family: 6 }
    : { address: '127.0.0.2', family: 4 }
  const { lookup } = dns
  t.capture(dns, 'lookup', (name, options, done) =>
    name === 'localhost' && options.all
      ? done(null, [{ address: '127.0.0.1', family: 4 }, second])
      : lookup(name, options, done))
  const server = await serve(t, {}, { host: 'localhost' })
  const calls = []
  for (const { address } of server.app.addresses()) {
    calls.push(await subscribeOnEach(t, await network(t, server, { host: address })))
  }
  t.equal(calls.length, 2)
  await server.app.close()
  for (const each of calls) await checkCut(t, each)
})

await t.test('clients that read nothing, say nothing or never answer do not hold it up', async (t) => {
  const server = await serve(t)
  const sockets = watchSockets(server)
  const link = await network(t, server)
  await subscribeOnEach(t, link)
  await openSocket(t, link)
  await openTcp(t, server)
  link.stall()
  await tickUntil(server, 'x'.repeat(64 * KIB), sockets.backedUp)
  await server.app.close()
  t.ok(await eventually(() => sockets.open.size === 0))
})

await t.test('an HTTP/2 session does not hold it up', async (t) => {
  const server = await serve(t, {}, { fastify: { http2: true } })
  const session = connect(server.origin)
  t.teardown(() => session.destroy())
  const stream = session.request({ ':path': `/graphql${asked(TICKED)}`, accept: SSE })
  const body = gather(stream)
  await once(stream, 'response')
  await server.app.close()
  t.match(await body.closed, /^:\n\n: Going away\n\n/)
})

await t.test('a query is called off', async (t) => {
  const server = await serve(t)
  const client = await (await openSocket(t, server)).init()
  client.start('1', '{ slow }')
  await eventually(() => server.seen.slow === 1)
  await server.app.close()
  t.same([(await client.closed).code, server.seen.signals[0].aborted], [1001, true])
})

await t.test('at any other cut, an endless mutation gets an error, so its client does not retry it', async (t) => {
  const server = await serve(t)
  const client = await (await openSocket(t, server, PROTOCOLS[0])).init()
  hurry(t)
  client.start('1', WORK)
  client.send({ type: 'connection_init' })
  t.equal((await client.closed).code, 4429)
  t.match(client.messages.at(-1), { id: '1', type: 'error', payload: [{ extensions: { code: 'OUTCOME_UNKNOWN' } }] })
  server.gate.resolve()
})
