// Live queries on every transport.
import { setImmediate as nextTurn } from 'node:timers/promises'
import { GraphQLError } from 'graphql'
import t from 'tap'
import { range } from '../support/range.js'
import { recipesOf } from '../support/recipes.js'
import { eventually, startServer } from '../support/server.js'
import { http, streamingTransports, websocket } from '../support/transports.js'
import { MIB, network, openSocket, watchSockets } from '../wire/support.js'
import { CHANGE, makeCell } from './cell.js'
import { lossyBroker, modes, schema, VALUE } from './support.js'

const RUN_MS = 2
const result = (value) => ({ data: { value } })
const state = ({ headers }) => ({ user: { name: headers['x-user'] } })

async function serve (t, { live, ...options } = {}) {
  const cell = makeCell()
  const liveQueries = { interval: 0, ...live }
  const setup = { fastify: { forceCloseConnections: true } }
  const server = await startServer(t, { schema, resolvers: cell.resolvers, state, liveQueries, ...options }, setup)
  const service = server.app.graphql
  function write (value) {
    cell.value = value
    return service.invalidate(CHANGE)
  }
  return { ...server, service, cell, write }
}

async function watch (t, transport, server, request = VALUE, options) {
  const call = (await transport.connect(t, server, options)).start(request)
  await call.next()
  return call
}

for (const transport of streamingTransports) {
  await t.test(transport.name, async (t) => {
    t.test('a client gets each new result, with no cursor, until it stops', async (t) => {
      const server = await serve(t, { history: true })
      const call = await watch(t, transport, server)
      for (const value of [1, 2]) await server.write(value).then(() => call.next())
      t.strictSame(call.results, [0, 1, 2].map(result))
      call.stop()
      await t.resolves(server.subscribed(0))
    })

    t.test('complete() completes it', async (t) => {
      const server = await serve(t)
      const call = await watch(t, transport, server)
      await server.service.complete({ field: '@live' })
      t.strictSame(await call.ended, { reason: 'complete' })
    })

    t.test('shutdown disconnects its client, and does not wait for a run', async (t) => {
      const server = await serve(t)
      const call = await watch(t, transport, server)
      server.cell.hold()
      await server.write(1)
      await eventually(() => server.cell.runs.length === 2)
      await server.app.close()
      t.match(await call.ended, { reason: 'cut' })
    })

    t.test('an unexpected error is masked and logged, and the query goes on', async (t) => {
      const server = await serve(t)
      server.cell.check = () => { throw new Error('The password is hunter2') }
      const call = await watch(t, transport, server)
      server.cell.check = undefined
      await server.write(1)
      t.notMatch(JSON.stringify(call.results[0]), 'hunter2')
      t.match(JSON.stringify(server.logs), 'hunter2')
      t.strictSame(await call.next(), result(1))
    })

    t.test('onOperation can refuse it', async (t) => {
      const server = await serve(t, { onOperation ({ live }) { if (live) throw new GraphQLError('Not live') } })
      const client = await transport.connect(t, server)
      t.match(await client.request(VALUE), { errors: [{ message: 'Not live' }] })
      t.strictSame(await client.request('{ value }'), result(0))
    })

    t.test('after a gap of the broker, its state is made anew', async (t) => {
      const broker = lossyBroker()
      let name = 'before'
      const server = await serve(t, { broker, state: () => ({ user: { name } }) })
      const call = await watch(t, transport, server, 'query @live { me }')
      broker.cut()
      name = 'after'
      broker.heal()
      t.strictSame(await call.next(), { data: { me: 'after' } })
    })

    t.test('nothing runs for a client that is behind, and it then gets only the newest', async (t) => {
      const server = await serve(t)
      const sockets = watchSockets(server)
      const link = await network(t, server)
      const slow = await watch(t, transport, link, `query @live { cell { value text(size: ${MIB / 4}) } }`)
      // A corked socket fills up as one does whose client has stopped reading, but without megabytes of results.
      const stalled = [...sockets.open]
      for (const socket of stalled) socket.cork()
      await server.write(1)
      await eventually(sockets.backedUp)

      const quick = await watch(t, websocket, server)
      server.cell.runs.length = 0
      for (const value of range(2, 6)) await server.write(value).then(() => quick.next())
      t.equal(server.cell.runs.length, 5, 'only its neighbour\'s query runs')
      for (const socket of stalled) socket.uncork()
      t.strictSame((await slow.take(2)).map(({ data }) => data.cell.value), [1, 6])
    })
  })
}

t.test('a request that can\'t carry a stream is answered once', async (t) => {
  const server = await serve(t, { batching: true })
  t.strictSame(await (await http.connect(t, server)).request(VALUE), result(0), 'a POST for JSON')
  t.strictSame((await server.app.inject({ url: '/graphql', query: { query: VALUE } })).json(), result(0), 'a GET')
  const headers = { accept: 'text/event-stream, application/json' }
  const batch = await server.app.inject({ method: 'POST', url: '/graphql', headers, payload: [{ query: VALUE }] })
  t.strictSame(batch.json(), [result(0)], 'a batch')
  t.equal(server.service.count(), 0)
})

t.test('live queries count towards operationsPerConnection', async (t) => {
  const client = await websocket.connect(t, await serve(t, { limits: { operationsPerConnection: 1 } }))
  await client.start(VALUE).next()
  t.match(await client.request(VALUE), { errors: [{ extensions: { code: 'LIMIT_EXCEEDED' } }] })
})

for (const [mode, live] of Object.entries(modes)) {
  t.test(`the response cache of the docs stands aside, ${mode}`, async (t) => {
    const { responseCache } = await recipesOf('docs/middleware.md').recipe('cache.js')
    const middleware = [responseCache({ viewerOf: ({ user }) => user.name, ttl: 600_000 })]
    const server = await serve(t, { live, middleware })
    const options = { headers: { 'x-user': 'ann' } }
    const once = await http.connect(t, server, options)
    await once.request(VALUE)
    server.cell.value = 1
    t.strictSame(await once.request(VALUE), result(0), 'the cache holds this very query')

    const call = await watch(t, websocket, server, VALUE, options)
    await server.write(2)
    await call.next()
    t.strictSame(call.results, [1, 2].map(result))
    t.strictSame(server.logs, [])
  })

  t.test(`one socket with 1,000 heavy live queries leaves the server to others, ${mode}`, async (t) => {
    const server = await serve(t, { live })
    const heavy = { runs: 0 }
    server.cell.check = ({ state }) => {
      if (state.user.name !== 'heavy') return
      heavy.runs++
      for (const end = performance.now() + RUN_MS; performance.now() < end;);
    }
    const neighbour = await watch(t, websocket, server)
    const socket = await (await openSocket(t, server, undefined, { headers: { 'x-user': 'heavy' } })).init()
    for (const n of range(1000)) socket.start(String(n), `query @live { value${n}: value }`)
    await server.subscribed(1001)

    // Counted in runs and not in time, so that a loaded machine gives the same answers.
    let [most, before] = [0, heavy.runs]
    for (const value of range(1, 3)) await server.write(value).then(() => neighbour.next())
    t.ok(heavy.runs - before < 500, `its neighbour has three results within ${heavy.runs - before} heavy runs`)
    const [first, start] = [heavy.runs, performance.now()]
    while (heavy.runs < first + 200) {
      before = heavy.runs
      await nextTurn()
      most = Math.max(most, heavy.runs - before)
    }
    t.ok(most <= 50, `a turn of the event loop has at most ${most} heavy runs`)
    // Load can only make this share smaller. It would be a half, but for the rest that follows the last runs.
    const share = (heavy.runs - first) * RUN_MS / (performance.now() - start)
    t.ok(share < 0.6, `they hold the event loop for ${Math.round(share * 100)}% of the time`)
  })
}
