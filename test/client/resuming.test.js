import { once } from 'node:events'
import { createServer } from 'node:http'
import { resuming } from 'fastify-graphql-deliver/client'
import { buildSchema } from 'graphql'
import { createClient as createSseClient } from 'graphql-sse'
import { createHandler } from 'graphql-sse/lib/use/http'
import { createClient as createWsClient } from 'graphql-ws'
import { useServer } from 'graphql-ws/use/ws'
import t from 'tap'
import WebSocket, { WebSocketServer } from 'ws'
import { Inbox, MISSED, range, schema, tick, TICK, ticks } from '../history/support.js'
import { startServer } from '../history/wire.js'
import { startProxy } from '../support/redis.js'
import { deferred, eventually } from '../support/server.js'

const soon = () => new Promise((resolve) => setTimeout(resolve, 10))
const sse = ({ port }, options) => createSseClient({
  url: `http://127.0.0.1:${port}/graphql/stream`, retryAttempts: Infinity, retry: soon, ...options
})

/** Stock clients, with no `shouldRetry` and no `fetchFn`. */
const clients = {
  'graphql-ws': ({ port }) => createWsClient({
    url: `ws://127.0.0.1:${port}/graphql`, webSocketImpl: WebSocket, retryAttempts: Infinity, retryWait: soon
  }),
  'graphql-sse': sse,
  'graphql-sse on a single connection': (server, options) => sse(server, { singleConnection: true, ...options })
}

/** The inbox's `ended` resolves to "complete" or to the error. */
function subscribe (t, client, request = { query: TICK }) {
  const inbox = Object.assign(new Inbox(), { ended: deferred() })
  const { resolve } = inbox.ended
  inbox.stop = client.subscribe(request, { next: inbox.push, error: resolve, complete: () => resolve('complete') })
  t.teardown(inbox.stop)
  return inbox
}

/** Counts what a stock client hands to its wrapper: `acknowledgements`, `progress` results and `errors`. */
function observed (client) {
  const seen = { acknowledgements: 0, progress: 0, errors: 0 }
  const subscribe = (request, sink) => client.subscribe(request, {
    ...sink,
    next (result) {
      sink.next(result)
      if (result.extensions?.live) seen.acknowledgements++
      else if (!result.data && result.extensions?.cursor) seen.progress++
    },
    error (error) {
      sink.error(error)
      seen.errors++
    }
  })
  return [{ ...client, subscribe }, seen]
}

async function setUp (t, create, { onMissed, request, ...options } = {}) {
  const { service, port } = await startServer(t, options)
  const proxy = await startProxy(t, port)
  const [stock, seen] = observed(create(proxy))
  const client = resuming(stock, { onMissed })
  const inbox = subscribe(t, client, request)
  await eventually(() => seen.acknowledgements === 1)
  async function offline (meanwhile) {
    proxy.refusing = true
    proxy.cut()
    await eventually(() => service.count() === 0)
    await meanwhile()
    proxy.refusing = false
  }
  return { service, proxy, client, inbox, seen, offline }
}

/** A `fetch` whose first stream is held back from the event 2 on, and then arrives in one chunk with its end. */
function endingWithEvents (failure) {
  let first = true
  async function * chunks (body) {
    let held
    for await (const chunk of body) {
      if (Buffer.from(chunk).includes('"tick":2')) held ??= []
      if (held) held.push(chunk)
      else yield chunk
    }
    yield Buffer.concat(held)
    if (failure) throw failure
  }
  return async (url, init) => {
    const response = await fetch(url, init)
    if (!first || init.headers.accept !== 'text/event-stream') return response
    first = false
    return Object.defineProperty(response, 'body', { value: chunks(response.body) })
  }
}

/** The reference servers of graphql-ws and graphql-sse. */
async function startOtherServer (t) {
  async function * count () {
    for (const n of [1, 2]) yield { tick: n }
  }
  const other = buildSchema(schema)
  other.getSubscriptionType().getFields().tick.subscribe = count
  const server = createServer(createHandler({ schema: other })).listen(0, '127.0.0.1')
  const sockets = useServer({ schema: other }, new WebSocketServer({ server }))
  await once(server, 'listening')
  t.teardown(() => sockets.dispose().then(() => server.close().closeAllConnections()))
  return server.address()
}

t.test('resuming names a wrong argument', async (t) => {
  t.throws(() => resuming({ url: '/graphql' }), /expects what createClient\(\)/)
  t.throws(() => resuming({ subscribe () {}, dispose () {} }, { onMiss () {} }), /only the option "onMissed"/)
  t.throws(() => resuming(sse({ port: 0 }), { onMissed: true }), /"onMissed" to be a function, got boolean/)
})

// Restarts wait for about a second, so the tests run side by side.
t.jobs = 8

for (const [name, create] of Object.entries(clients)) {
  t.test(`${name} resumes, and shows only results with data`, async (t) => {
    const { service, inbox, offline } = await setUp(t, create)
    await offline(() => ticks(service, 1, 3))
    await inbox.until(3)
    await offline(() => ticks(service, 4, 6))
    t.same(await inbox.until(6), range(1, 6))
  })

  t.test(`${name} keeps the cursor of a quiet room within the history`, async (t) => {
    const request = { query: TICK, variables: { room: 'quiet' } }
    const { service, inbox, seen, offline } = await setUp(t, create, { history: { events: 8 }, request })
    await ticks(service, 1, 20, { filter: { arguments: { room: 'busy' } } })
    await eventually(() => seen.progress === 10)
    await offline(() => tick(service, 21))
    t.same(await inbox.when(() => inbox.values.length > 0), [21])
  })

  t.test(`${name} calls onMissed in place of passing the error on`, async (t) => {
    const [missed, request] = [deferred(), { query: TICK }]
    const options = { history: { events: 2 }, onMissed: missed.resolve, request }
    const { service, inbox, offline } = await setUp(t, create, options)
    await offline(() => ticks(service, 1, 3))
    t.equal(await missed, request)
    await tick(service, 4)
    t.same(await inbox.until(4), [4])
  })

  t.test(`${name} reconnects with history off`, async (t) => {
    const { service, inbox, seen, offline } = await setUp(t, create, { history: false })
    await offline(() => tick(service, 1))
    await eventually(() => seen.acknowledgements === 2)
    await tick(service, 2)
    t.same(await inbox.until(2), [2])
  })

  t.test(`${name} works against another server`, async (t) => {
    const client = resuming(create(await startOtherServer(t)))
    const results = []
    for await (const result of client.iterate({ query: TICK })) results.push(result)
    t.same(results, [{ data: { tick: 1 } }, { data: { tick: 2 } }])
  })

  t.test(`${name} ends an iteration that waits for an event`, async (t) => {
    const { service, port } = await startServer(t)
    const iterator = resuming(create({ port })).iterate({ query: TICK })
    await eventually(() => service.count() === 1)
    const pending = iterator.next()
    await iterator.return()
    t.same(await pending, { done: true, value: undefined })
    await t.resolves(eventually(() => service.count() === 0))
  })
}

for (const name of ['graphql-sse', 'graphql-sse on a single connection']) {
  for (const [how, failure] of [['ends'], ['breaks', new TypeError('terminated')]]) {
    t.test(`${name} resumes when a stream ${how} together with its last events`, async (t) => {
      const create = (server) => clients[name](server, { fetchFn: endingWithEvents(failure) })
      const { service, proxy, inbox } = await setUp(t, create)
      proxy.target = (await startServer(t)).port
      await ticks(service, 1, 50)
      await service.close()
      await inbox.until(50)
      // Idle connections would still lead to the closed service.
      proxy.cut()
      t.same(await inbox.until(MISSED), [...range(1, 50), MISSED], 'the other server has a history of its own')
    })
  }
}

t.test('graphql-ws goes on after a connection that could not be opened', async (t) => {
  const { service, inbox, seen, offline } = await setUp(t, clients['graphql-ws'])
  await offline(async () => {
    await eventually(() => seen.errors > 0)
    await tick(service, 1)
  })
  t.same(await inbox.until(1), [1])
})

for (const [name, stop] of [
  ['unsubscribe', ({ inbox }) => inbox.stop()], ['dispose', ({ client }) => client.dispose()]
]) {
  t.test(`${name} ends a subscription that waits for its restart`, async (t) => {
    const context = await setUp(t, clients['graphql-ws'])
    await context.offline(() => eventually(() => context.seen.errors > 0))
    await stop(context)
    t.equal(await context.inbox.ended, 'complete')
  })
}

t.test('an operation that was never live is not restarted', async (t) => {
  const proxy = Object.assign(await startProxy(t, 0), { refusing: true })
  const inbox = subscribe(t, resuming(clients['graphql-ws'](proxy)), { query: 'mutation { pay }' })
  t.equal((await inbox.ended).type, 'error')
})

t.test('a refusal of the resume reaches the application', async (t) => {
  let calls = 0
  const resolvers = { Subscription: { tick: { authorize: () => ++calls === 1 } } }
  const { inbox, offline } = await setUp(t, clients['graphql-ws'], { resolvers })
  await offline(() => {})
  t.match(await inbox.ended, [{ extensions: { code: 'FORBIDDEN' } }])
})

t.test("a TypeError of the application's sink is not taken for the network's", async (t) => {
  const { service, port } = await startServer(t)
  const [failed, bug] = [deferred(), new TypeError('a bug')]
  resuming(sse({ port })).subscribe({ query: TICK }, { next () { throw bug }, error: failed.resolve, complete () {} })
  await eventually(() => service.count() === 1)
  await tick(service, 1)
  t.equal(await failed, bug)
})

t.test('a cursor that the application passes is where the subscription starts', async (t) => {
  const { service, client, inbox } = await setUp(t, sse)
  await ticks(service, 1, 3)
  await inbox.until(3)
  const extensions = { after: inbox.results[0].extensions.cursor }
  t.same(await subscribe(t, client, { query: TICK, extensions }).until(3), [2, 3])
})

t.test('the later parts of a deferred query are passed on', async (t) => {
  const { port } = await startServer(t, {
    incrementalDelivery: true,
    query: { hello: () => soon().then(() => 'late') }
  })
  const parts = []
  const client = resuming(clients['graphql-ws']({ port }))
  for await (const part of client.iterate({ query: '{ ... @defer { hello } }' })) parts.push(part)
  t.match(parts.at(-1), { incremental: [{ data: { hello: 'late' } }] })
})

t.test('iterate throws the error that ends the operation', async (t) => {
  const iterator = resuming(clients['graphql-ws'](await startServer(t))).iterate({ query: 'subscription { nope }' })
  t.match(await iterator.next().catch((errors) => errors), [{ message: /nope/ }])
})
