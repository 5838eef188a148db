import { setImmediate as nextTurn } from 'node:timers/promises'
import t from 'tap'
import { eventually } from '../support/server.js'
import { streamingTransports } from '../support/transports.js'
import {
  asked,
  KIB,
  MIB,
  network,
  numbers,
  openResponse,
  openSocket,
  PROTOCOLS,
  range,
  serve,
  TICKED,
  tickUntil,
  watchSockets,
  WORK
} from './support.js'

const TEXT = 'x'.repeat(16 * KIB)
const inRoom = (room) => `subscription { ticked(room: "${room}") { n text } }`

/** Resolves once `read()` has stayed the same for many turns of the event loop. */
async function settled (read) {
  for (let last, same = 0; same < 200; same++) {
    await nextTurn()
    if (read() !== last) [last, same] = [read(), 0]
  }
  return read()
}

for (const transport of streamingTransports) {
  await t.test(transport.name, async (t) => {
    await t.test('5,000 events in one tick all arrive, also where they are more than the limit', async (t) => {
      const server = await serve(t, { limits: { bufferedBytes: 64 * KIB } })
      const call = await (await transport.connect(t, server)).subscribe(TICKED)
      for (let n = 0; n < 5000; n++) server.tick()
      t.same(numbers(await call.take(5000)).join(), range(5000).join())
    })

    await t.test('one result larger than the limit reaches a healthy client', async (t) => {
      const server = await serve(t, { limits: { bufferedBytes: 64 * KIB } })
      const call = await (await transport.connect(t, server)).subscribe(TICKED)
      await server.tick('x'.repeat(2 * MIB))
      await server.tick('next')
      t.same((await call.take(2)).map(({ data }) => data.ticked.text.length), [2 * MIB, 4])
    })

    await t.test('a reader that pauses below the limit loses nothing', async (t) => {
      const server = await serve(t)
      const sockets = watchSockets(server)
      const link = await network(t, server)
      const call = await (await transport.connect(t, link)).subscribe(TICKED)
      link.stall()
      let sent = await tickUntil(server, TEXT, sockets.backedUp)
      for (const more = sent + 50; sent < more; sent++) await server.tick(TEXT)
      link.resume()
      t.same(numbers(await call.take(sent)), range(sent))
      t.same(server.logs, [])
    })

    await t.test('a reader that stops is cut without a gap, and its neighbour gets everything', async (t) => {
      const server = await serve(t, { limits: { bufferedBytes: 2 * MIB } })
      const link = await network(t, server)
      const stalled = await (await transport.connect(t, link)).subscribe(TICKED)
      const healthy = await (await transport.connect(t, server)).subscribe('subscription { ticked { n } }')
      link.stall()
      const sent = await tickUntil(server, TEXT, () => server.app.graphql.count() === 1)
      t.same(numbers(await healthy.take(sent)), range(sent))
      t.match(server.logs, [{ limit: 'bufferedBytes' }])

      link.resume()
      const got = numbers(await stalled.rest())
      t.same(got, range(got.length))
      t.ok(got.length < sent - 100, 'what was queued for it is dropped')
      t.match(await stalled.ended, { reason: 'cut', ...transport.kind === 'websocket' && { code: 1013 } })
    })

    await t.test('a source is not pulled while its client is behind', async (t) => {
      const server = await serve(t, { limits: { bufferedBytes: 256 * KIB } })
      const sockets = watchSockets(server)
      const link = await network(t, server)
      const call = await (
        await transport.connect(t, link)
      ).subscribe(`subscription { pulled(size: ${TEXT.length}) { n text } }`)
      link.stall()
      await eventually(sockets.backedUp)
      const pulls = await settled(() => server.seen.pulls)
      t.equal(server.app.graphql.count(), 1)
      link.resume()
      t.same(numbers(await call.take(pulls + 20)), range(pulls + 20))
      call.stop()
      t.ok(await eventually(() => server.seen.returns === 1))
    })
  })
}

await t.test('a burst waits once for all its sockets', async (t) => {
  const server = await serve(t)
  const streams = await Promise.all(range(100).map(() => openResponse(t, server.url + asked(TICKED))))
  const held = () => process.memoryUsage().heapUsed + process.memoryUsage().arrayBuffers
  const before = held()
  for (let n = 0; n < 200; n++) server.tick(TEXT)
  t.ok(held() - before < 100 * 200 * TEXT.length / 5)
  for (const { response } of streams) response.destroy()
})

await t.test('an event that follows a burst does not cut a client that is reading it', async (t) => {
  const server = await serve(t, { limits: { bufferedBytes: MIB } })
  const sockets = watchSockets(server)
  const link = await network(t, server)
  const stream = await openResponse(t, link.url + asked(TICKED))
  link.stall()
  for (let n = 0; n < 1500; n++) server.tick(TEXT)
  await eventually(sockets.backedUp)
  await server.tick('last')
  await server.app.graphql.complete({ field: 'ticked' })
  link.resume()
  t.match((await stream.closed).slice(-20 * KIB), /"n":1499.*"last".*event: complete/s)
})

await t.test('many replays and sources on one socket keep to its pace together', async (t) => {
  const server = await serve(t, { history: true, limits: { bufferedBytes: 512 * KIB } })
  const sockets = watchSockets(server)
  const link = await network(t, server)
  const client = await (await openSocket(t, link)).init()
  client.send({ id: 'first', type: 'subscribe', payload: { query: inRoom('a'), extensions: { acknowledge: true } } })
  const after = (await client.received({ id: 'first' })).payload.extensions.cursor
  client.stop('first')
  await server.subscribed(0)
  for (let n = 0; n < 3; n++) await server.tick('x'.repeat(100 * KIB))

  link.stall()
  for (const n of range(50)) {
    client.send({ id: `replay ${n}`, type: 'subscribe', payload: { query: TICKED, extensions: { after } } })
    client.start(`source ${n}`, `subscription { pulled(size: ${100 * KIB}) { text } }`)
  }
  await server.subscribed(100)
  await eventually(sockets.backedUp)
  link.resume()
  await eventually(
    () => client.messages.filter(({ id }) => id?.startsWith('replay')).length === 150 || server.logs.length > 0
  )
  t.same(server.logs, [])
})

await t.test('a burst without end is cut within its own turn', async (t) => {
  const server = await serve(t, { limits: { bufferedBytes: MIB } })
  const client = await (await openSocket(t, server)).init()
  for (const n of range(100)) client.start(`${n}`, TICKED)
  await server.subscribed(100)
  for (let n = 0; n < 50; n++) server.tick(TEXT)
  t.equal(server.app.graphql.count(), 0)
  t.equal((await client.closed).code, 1013)
})

await t.test('a stream that completes far past the limit reaches a reader, and is dropped if stalled', async (t) => {
  const server = await serve(t, { limits: { bufferedBytes: MIB } })
  const sockets = watchSockets(server)
  const link = await network(t, server)
  const [, healthy] = [
    await openResponse(t, link.url + asked(TICKED)),
    await openResponse(t, server.url + asked(TICKED))
  ]
  link.stall()
  for (let n = 0; n < 1500; n++) server.tick(TEXT)
  await server.app.graphql.complete({ field: 'ticked' })
  t.match((await healthy.closed).slice(-20 * KIB), /"n":1499.*event: complete/s)
  t.ok(await eventually(() => sockets.open.size === 0))
  t.match(server.logs, [{ limit: 'bufferedBytes' }])
})

await t.test('heartbeats resume after a pause', async (t) => {
  const server = await serve(t, { sse: { heartbeat: 10 } })
  const sockets = watchSockets(server)
  const link = await network(t, server)
  const stream = await openResponse(t, link.url + asked(inRoom('a')))
  link.stall()
  await tickUntil(server, TEXT, sockets.backedUp)
  await server.tick('last')
  link.resume()
  t.ok(await stream.until('"last"}}}\n\n:\n\n'))
})

await t.test('a client that floods and reads nothing is cut', async (t) => {
  const [modern] = PROTOCOLS
  for (const [name, send] of [
    ['with the protocol\'s pings', (client) => client.send({ type: 'ping', payload: { text: TEXT } })],
    ['with ping frames', ({ socket }) => range(200).forEach(() => socket.ping(TEXT.slice(0, 125)))],
    ['with queries', (client, n) => client.start(`${n}`, `{ text(size: ${TEXT.length}) }`)],
    ['with invalid operations', (client, n) => client.start(`${n}${TEXT.slice(1000)}`, '{ nope }')]
  ]) {
    await t.test(name, async (t) => {
      const server = await serve(t, { limits: { bufferedBytes: 256 * KIB } })
      const link = await network(t, server)
      const client = await (await openSocket(t, link, modern)).init()
      link.stall()
      for (let n = 0; server.logs.length === 0 && n < 10_000; n++) {
        send(client, n)
        await nextTurn()
      }
      t.match(server.logs, [{ limit: 'bufferedBytes' }])
      link.resume()
      t.equal((await client.closed).code, 1013)
    })
  }
})

await t.test('operations that are called off at once can\'t pile up behind a slow resolver', async (t) => {
  const server = await serve(t, { limits: { operationsPerConnection: 5 } })
  const client = await (await openSocket(t, server)).init()
  for (const n of range(100)) {
    client.start(`${n}`, '{ slow }')
    client.stop(`${n}`)
  }
  t.match(await client.received({ id: '99' }), {
    type: 'error',
    payload: [{ extensions: { limit: 'operationsPerConnection' } }]
  })
  t.equal(server.seen.slow, 10)
})

await t.test('a mutation that runs at a cut is answered before it, however far behind its client is', async (t) => {
  const server = await serve(t, { limits: { bufferedBytes: 256 * KIB } })
  const link = await network(t, server)
  const client = await (await openSocket(t, link)).init()
  client.start('events', TICKED)
  client.start('work', WORK)
  await eventually(() => server.seen.work === 1)
  link.stall()
  await tickUntil(server, TEXT, () => server.app.graphql.count() === 0)
  server.gate.resolve()
  link.resume()
  t.equal((await client.closed).code, 1013)
  t.match(client.messages.slice(-2), [
    { id: 'work', payload: { data: { work: 'done' } } },
    { id: 'work', type: 'complete' }
  ])
})
