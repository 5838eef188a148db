import { resuming } from 'fastify-graphql-deliver/client'
import { createClient as createSseClient } from 'graphql-sse'
import { createClient as createWsClient } from 'graphql-ws'
import t from 'tap'
import WebSocket from 'ws'
import { Inbox, tick, TICK, ticks } from '../history/support.js'
import { startServer } from '../history/wire.js'
import { startProxy } from '../support/redis.js'
import { deferred, eventually } from '../support/server.js'

const soon = () => new Promise((resolve) => setTimeout(resolve, 10))
const sse = ({ port }, { wait = soon, ...options }) => createSseClient({
  url: `http://127.0.0.1:${port}/graphql/stream`, retryAttempts: Infinity, retry: wait, ...options
})
const single = (server, options) => sse(server, { singleConnection: true, ...options })

/** Each takes `wait`, which gives the pause before a reconnection. */
const clients = {
  'graphql-ws': ({ port }, { wait = soon }) => createWsClient({
    url: `ws://127.0.0.1:${port}/graphql`, webSocketImpl: WebSocket, retryAttempts: Infinity, retryWait: wait
  }),
  'graphql-sse': sse,
  'graphql-sse on a single connection': single
}

/** Subscribes through a proxy, and resolves once the event 1 has arrived. `ended` gives "complete" or the error. */
async function setUp (t, create, { server, onMissed, ...options }) {
  const { service, port } = await startServer(t, server)
  const proxy = await startProxy(t, port)
  const client = resuming(create(proxy, options), { onMissed })
  t.teardown(() => Promise.resolve(client.dispose()).catch(() => {}))
  const [inbox, ended] = [new Inbox(), deferred()]
  const sink = { next: inbox.push, error: ended.resolve, complete: () => ended.resolve('complete') }
  client.subscribe({ query: TICK }, sink)
  await eventually(() => service.count() === 1)
  await tick(service, 1)
  await inbox.until(1)
  return { service, proxy, client, inbox, ended }
}

/** A `headers` option that fails for the first reconnection, as a `fetch` for a new token does while offline. */
function headersFailingOnce (failure) {
  let calls = 0
  return () => {
    if (++calls === 2) throw failure
    return {}
  }
}

// Restarts wait for about a second, so the tests run side by side.
t.jobs = 8

for (const [name, create] of Object.entries(clients)) {
  t.test(`${name} can be disposed of while it waits to reconnect`, async (t) => {
    const [waiting, over] = [deferred(), deferred()]
    const { proxy, client, ended } = await setUp(t, create, { wait: () => waiting.resolve() ?? over })
    proxy.cut()
    await waiting
    const disposed = client.dispose()
    over.resolve()
    await t.resolves(Promise.resolve(disposed))
    t.equal(await ended, 'complete')
  })

  t.test(`${name} calls onMissed although formatError moves the code`, async (t) => {
    const [missed, over] = [deferred(), deferred()]
    const formatError = ({ message, extensions }) => ({ message, code: extensions.code })
    const server = { history: { events: 2 }, formatError }
    const onMissed = () => missed.resolve('onMissed')
    const { service, proxy, inbox } = await setUp(t, create, { server, onMissed, wait: () => over })
    proxy.cut()
    await eventually(() => service.count() === 0)
    await ticks(service, 2, 5)
    over.resolve()
    await eventually(() => service.count() === 1)
    await tick(service, 6)
    await inbox.until(6)
    t.equal(await Promise.race([missed, 'not called']), 'onMissed')
    t.same(inbox.results.map(({ data }) => data?.tick), [1, 6])
  })
}

for (const [name, create, options] of [
  ['graphql-sse', sse],
  ['a single connection that is not lazy', single, { lazy: false, onNonLazyError () {} }],
  ['a single connection that closes late', single, { lazyCloseTimeout: 2000 }]
]) {
  t.test(`${name} resumes after headers() has failed once`, async (t) => {
    const headers = headersFailingOnce(new TypeError('fetch failed'))
    const { service, proxy, inbox } = await setUp(t, create, { headers, ...options })
    proxy.cut()
    await tick(service, 2)
    t.same(await inbox.until(2), [1, 2])
  })
}

t.test('where graphql-sse can never connect again, the subscription ends with what headers() threw', async (t) => {
  const failure = new TypeError('fetch failed')
  const { proxy, ended } = await setUp(t, single, { headers: headersFailingOnce(failure) })
  proxy.cut()
  t.equal(await ended, failure)
})
