// How the parts travel: what `Accept` chooses, a client that is behind or leaves, shutdown and `expiresAt`.
import { setImmediate as nextTurn } from 'node:timers/promises'
import { createClient } from 'graphql-ws'
import t from 'tap'
import { WebSocket } from 'ws'
import { eventually } from '../support/server.js'
import { KIB, MIB, network, openResponse, openSocket, watchSockets } from '../wire/support.js'
import { serve } from './app.js'
import { ACCEPT, ask, collect, errorsOf, merge, partsOf, post } from './support.js'

const DEFERRING = '{ post { id ... @defer { author { name } } } }'
const WHOLE = { post: { id: 'p', author: { name: 'Ada' } } }
const SLOW = '{ id ... @defer { slow } }'

await t.test('what Accept chooses for an operation that defers', async (t) => {
  const JSON_TYPE = 'application/json; charset=utf-8'
  const SSE = 'text/event-stream; charset=utf-8'
  const OLD = 'multipart/mixed;boundary="-";deferSpec=20220824'
  const NEW = 'multipart/mixed;boundary="-";incrementalSpec=v0.2'
  const { url, streamUrl } = await serve(t, { batching: true })
  const answerTo = async (accept, query = DEFERRING, to = url) => {
    const response = await post(to, query, accept)
    const text = await response.text()
    const format = text.includes('"pending"') ? 'v0.2' : text.includes('"hasNext"') ? 'v0.1' : 'whole'
    return response.ok ? [response.headers.get('content-type'), format] : response.status
  }
  const cases = [
    ['*/*', JSON_TYPE, 'whole'],
    ['application/json', JSON_TYPE, 'whole'],
    ['multipart/*, application/json', JSON_TYPE, 'whole'],
    ['multipart/mixed;q=0, application/json', JSON_TYPE, 'whole'],
    ['multipart/mixed;incrementalSpec=v9, application/json', JSON_TYPE, 'whole'],
    ['multipart/mixed', OLD, 'v0.1'],
    ['application/json, multipart/mixed', OLD, 'v0.1'],
    ['multipart/mixed; deferSpec="20220824", application/json', OLD, 'v0.1'],
    ['multipart/mixed;incrementalSpec=v0.2, multipart/mixed;deferSpec=20220824', NEW, 'v0.2'],
    ['multipart/mixed;incrementalSpec=v0.2;q=0.5, multipart/mixed;deferSpec=20220824', OLD, 'v0.1'],
    ['multipart/mixed;subscriptionSpec=1.0, multipart/mixed;incrementalSpec=v0.2, application/json', NEW, 'v0.2'],
    ['multipart/mixed;subscriptionSpec=1.0', 'multipart/mixed;boundary=graphql;subscriptionSpec=1.0', 'v0.1'],
    ['application/json, text/event-stream, multipart/mixed', SSE, 'v0.1'],
    ['text/event-stream;incrementalSpec=v0.2', SSE, 'v0.2']
  ]
  for (const [accept, ...expected] of cases) t.same(await answerTo(accept), expected, accept)

  t.same(await answerTo('*/*', DEFERRING, streamUrl), [SSE, 'v0.1'], 'the route for SSE')
  t.same(await answerTo(ACCEPT['v0.2'], DEFERRING, streamUrl), [SSE, 'v0.2'], 'the route for SSE, with a format')
  t.same(await answerTo(ACCEPT['v0.1'], '{ ... @defer(if: false) { hello } }'), [JSON_TYPE, 'whole'], 'nothing defers')
  t.same(await answerTo('multipart/mixed', '{ hello }'), [OLD, 'whole'], 'nothing defers, and JSON is not accepted')
  t.equal(await answerTo('multipart/mixed', 'subscription { posted { id } }'), 406, 'a subscription')
  t.same(await (await post(url, DEFERRING, 'application/json')).json(), { data: WHOLE }, 'JSON has the whole result')
  t.same(await (await post(url, [{ query: DEFERRING }], ACCEPT['v0.1'])).json(), [{ data: WHOLE }], 'so has a batch')
})

await t.test('a resolver of the first part can still set a header', async (t) => {
  const query = { post: (_, { state }) => state.reply.header('x-seen', 'yes') && Promise.resolve({ id: 'p' }) }
  const { url } = await serve(t, { query, state: (_, { reply }) => ({ reply }) })
  const response = await post(url, '{ post { ... @defer { id } } }', ACCEPT['v0.1'])
  t.equal(response.headers.get('x-seen'), 'yes')
  t.equal((await collect(partsOf(response))).length, 2)
})

await t.test('a multipart response that waits gets empty parts as heartbeats', async (t) => {
  const { url, gate } = await serve(t, { sse: { heartbeat: 10 } })
  const parts = partsOf(await post(url, `{ post ${SLOW} }`, ACCEPT['v0.1']))
  await parts.next()
  t.strictSame((await parts.next()).value, { incremental: [], hasNext: true })
  gate.resolve()
  t.match((await collect(parts)).at(-1), { incremental: [{ data: { slow: 'late' } }], hasNext: false })
})

await t.test('a user\'s text cannot end a part', async (t) => {
  const hello = '\r\n---\r\n\r\n-----\n\nevent: complete'
  const { url } = await serve(t, { query: { hello } })
  t.same(merge(await ask(url, '{ hello ... @defer { again: hello } }')).data, { hello, again: hello })
})

/** Each starts an operation. `parts()` gives those that have come, and `ended` whether the operation completed. */
const TRANSPORTS = {
  async multipart (t, server, query) {
    const body = await openResponse(t, server.url, { body: { query }, headers: { accept: ACCEPT['v0.2'] } })
    return {
      body,
      parts: () => [...body.text.matchAll(/\r\n\r\n(.*)\r\n---/g)].map(([, json]) => JSON.parse(json)),
      ended: body.closed.then((text) => text.endsWith('\r\n-----\r\n'))
    }
  },
  async SSE (t, server, query) {
    const body = await openResponse(t, server.url, { body: { query } })
    return {
      parts: () => [...body.text.matchAll(/^data: (.+)\n\n/gm)].map(([, json]) => JSON.parse(json)),
      ended: body.closed.then((text) => text.includes('event: complete'))
    }
  },
  async WebSocket (t, server, query) {
    const socket = await (await openSocket(t, server)).init()
    socket.start('1', query)
    return {
      socket,
      parts: () => socket.messages.filter(({ type }) => type === 'next').map(({ payload }) => payload),
      ended: socket.closed.then(() => socket.messages.at(-1).type === 'complete')
    }
  }
}

/** Resolves once `read()` has stayed the same for many turns of the event loop. */
async function untilSteady (read) {
  for (let turns = 0, last; turns < 200; turns++) {
    if (read() !== last) [last, turns] = [read(), 0]
    await nextTurn()
  }
}

/** Stops `Date.now` for the rest of the test. The state's `expiresAt` passes only when `expire` is called. */
function stopClock (t) {
  let now = Date.now()
  const deadline = now + 5
  t.intercept(Date, 'now', { value: () => now })
  return { expiresAt: () => deadline, expire: () => { now = deadline } }
}

for (const [name, start] of Object.entries(TRANSPORTS)) {
  await t.test(`${name}: an endless list is pulled at its client's pace, and closed when that leaves`, async (t) => {
    const server = await serve(t)
    const { seen } = server
    const [sockets, relay] = [watchSockets(server), await network(t, server)]
    const client = await start(t, relay, `{ endless(size: ${16 * KIB}) @stream }`)
    await eventually(() => seen.pulls > 0)
    relay.stall()
    await eventually(sockets.backedUp)
    await untilSteady(() => seen.pulls)
    const pulled = seen.pulls
    t.ok(Math.max(...[...sockets.open].map((socket) => socket.writableLength)) < MIB, 'little is held for the client')
    t.equal(seen.closed, 0, 'the list waits')

    relay.resume()
    await eventually(() => seen.pulls > pulled)
    relay.reset()
    await client.ended
    t.equal(await eventually(() => seen.closed), 1)
    t.same(server.logs, [], 'the client was not disconnected for being behind')
  })

  await t.test(`${name}: shutdown completes a deferred mutation, with an error for what is pending`, async (t) => {
    const server = await serve(t)
    const client = await start(t, server, `mutation { publish ${SLOW} }`)
    const [signal] = await eventually(() => server.seen.signals.length > 0 && server.seen.signals)
    await server.app.close()
    t.ok(await client.ended, 'the operation completes, so no client retries it')
    t.match(errorsOf(client.parts()), [{ extensions: { code: 'RESPONSE_INTERRUPTED' } }])
    t.ok(merge(client.parts()).done)
    t.ok(signal.aborted, 'the deferred resolver is told')
  })

  await t.test(`${name}: shutdown waits for a mutation's first part, and starts no later one`, async (t) => {
    const server = await serve(t)
    const starting = start(t, server, `mutation { publish(wait: true) ${SLOW} }`)
    await eventually(() => server.seen.published)
    const closing = server.app.close()
    await eventually(() => !server.app.server.listening)
    server.gate.resolve()
    const client = await starting
    await Promise.all([closing, client.ended])
    // No multipart response had begun, so that client is answered with JSON.
    const parts = name === 'multipart' ? [JSON.parse(client.body.text)] : client.parts()
    t.same(parts[0].data, { publish: { id: 'p' } })
    t.match(errorsOf(parts), [{ extensions: { code: 'RESPONSE_INTERRUPTED' } }])
    t.equal(server.seen.signals.length, 0)
  })

  await t.test(`${name}: expiresAt ends a response that is under way`, async (t) => {
    const { expiresAt, expire } = stopClock(t)
    const server = await serve(t, { expiresAt })
    const client = await start(t, server, `{ post ${SLOW} comments @stream(initialCount: 1) { text } }`)
    await eventually(() => server.seen.signals.length > 0)
    expire()
    t.ok(await client.ended)
    const { data, errors } = merge(client.parts())
    t.same(data, { post: { id: 'p' }, comments: [{ text: 'one' }] })
    t.same(errors.map(({ extensions }) => extensions.code), ['FORBIDDEN', 'FORBIDDEN'])
    if (client.socket !== undefined) t.equal((await client.socket.closed).code, 4403)
  })
}

await t.test('a WebSocket client stops one response, and the socket serves on', async (t) => {
  const server = await serve(t)
  const { socket } = await TRANSPORTS.WebSocket(t, server, `{ post ${SLOW} endless(size: 1000) @stream }`)
  await eventually(() => server.seen.pulls > 0)
  socket.stop('1')
  t.equal(await eventually(() => server.seen.closed), 1)
  t.ok(server.seen.signals[0].aborted)
  socket.start('2', '{ hello }')
  t.same((await socket.received({ id: '2' })).payload, { data: { hello: 'world' } })
})

await t.test('an endless list holds back no other list or fragment', async (t) => {
  const { url, gate } = await serve(t)
  gate.resolve()
  const query = `{ endless(size: 1000) @stream comments @stream { text } post ${SLOW} }`
  let completed = 0
  for await (const part of partsOf(await post(url, query, ACCEPT['v0.2']))) {
    t.equal(errorsOf([part]).length, 0)
    if ((completed += part.completed?.length ?? 0) === 2) break
  }
  t.equal(completed, 2)
})

await t.test('graphql-ws, which retries, runs a deferred mutation once through a disconnect', async (t) => {
  const { expiresAt, expire } = stopClock(t)
  const server = await serve(t, { expiresAt })
  const options = { url: server.wsUrl, webSocketImpl: WebSocket, shouldRetry: () => true, retryWait: async () => {} }
  const client = createClient(options)
  t.teardown(() => client.dispose())
  const collecting = collect(client.iterate({ query: `mutation { publish ${SLOW} }` }))
  await eventually(() => server.seen.signals.length > 0)
  expire()
  const parts = await collecting
  t.match(errorsOf(parts), [{ extensions: { code: 'FORBIDDEN' } }])
  t.equal(server.seen.published, 1)
})
