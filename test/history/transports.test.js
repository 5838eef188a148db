import { get } from 'node:http'
import { createInterface } from 'node:readline'
import { setImmediate as nextTurn } from 'node:timers/promises'
import t from 'tap'
import { startProxy } from '../support/redis.js'
import { deferred, eventually } from '../support/server.js'
import { cursorAfter, MISSED, range, tick, ticks } from './support.js'
import { clients, follow, singleConnection, startServer } from './wire.js'

/** Opens a stream as `EventSource` does. `next()` gives its next block of lines, by their names. */
async function openStream (t, port, { headers, extensions } = {}) {
  const search = new URLSearchParams({
    query: 'subscription { tick }',
    ...(extensions && { extensions: JSON.stringify(extensions) })
  })
  const response = await new Promise((resolve, reject) => {
    get(
      `http://127.0.0.1:${port}/graphql?${search}`,
      { agent: false, headers: { accept: 'text/event-stream', ...headers } },
      resolve
    ).on('error', reject)
  })
  t.teardown(() => response.destroy())
  const lines = createInterface(response).on('error', () => {})[Symbol.asyncIterator]()
  async function next () {
    const block = {}
    for (;;) {
      const { value: line, done } = await lines.next()
      if (done) throw new Error('The stream has ended')
      if (line === '') return block
      const [, name, value] = line.match(/^([^:]*):? ?(.*)$/)
      block[name] = value
    }
  }
  async function nextWith (name) {
    for (;;) {
      const block = await next()
      if (block[name]) return block
    }
  }
  return { nextWith, result: async () => JSON.parse((await nextWith('data')).data), close: () => response.destroy() }
}

for (const [name, create] of Object.entries({ ...clients, 'graphql-sse on a single connection': singleConnection })) {
  await t.test(`resuming() on ${name}`, async (t) => {
    async function setUp (t, options) {
      const { service, port } = await startServer(t, options)
      const proxy = await startProxy(t, port)
      const inbox = await follow(t, create(() => proxy.port))
      async function offline (meanwhile) {
        proxy.refusing = true
        proxy.cut()
        await eventually(() => service.count() === 0)
        await meanwhile()
        proxy.refusing = false
      }
      return { service, inbox, offline }
    }

    await t.test('resumes after a cut, also before the first event', async (t) => {
      const { service, inbox, offline } = await setUp(t)
      await offline(() => ticks(service, 1, 3))
      await inbox.until(3)
      await offline(() => ticks(service, 4, 6))
      await tick(service, 7)
      t.same(await inbox.until(7), range(1, 7))
    })

    await t.test('skips nothing when it is cut during a replay that waits for a slow event', async (t) => {
      const slow = deferred()
      const { service, inbox, offline } = await setUp(t, {
        resolvers: { Subscription: { tick: ({ tick: n }) => (n === 3 ? slow : n) } }
      })
      await offline(() => ticks(service, 1, 5))
      await inbox.until(2)
      await offline(() => {})
      await eventually(() => service.count() === 1)
      await offline(() => slow.resolve(3))
      t.same(await inbox.until(5), range(1, 5))
    })

    await t.test('gets initial after all when it is cut while initial runs', async (t) => {
      let calls = 0
      const initial = () => ++calls === 1 ? new Promise(() => {}) : { tick: -1 }
      const { service, inbox, offline } = await setUp(t, { resolvers: { Subscription: { tick: { initial } } } })
      await offline(() => tick(service, 1))
      t.same(await inbox.until(1), [-1, 1])
    })

    await t.test('resumes each time that the server ends a busy stream', async (t) => {
      let opened = 0
      const { service, inbox } = await setUp(t, { expiresAt: () => ++opened <= 8 ? Date.now() + 30 : undefined })
      let n = 0
      while (opened <= 8 && !inbox.failed) {
        // A client that is restarted stays away for a second, in which the history must not run out.
        if (n - inbox.values.length < 5000) await ticks(service, n + 1, n += 5)
        await nextTurn()
      }
      t.same(await inbox.when(() => inbox.failed || inbox.values.at(-1) === n), range(1, n))
    })

    await t.test('is told once of a loss, and resumes from there the next time', async (t) => {
      const { service, inbox, offline } = await setUp(t, { history: { events: 2 } })
      await offline(() => ticks(service, 1, 3))
      await inbox.until(MISSED)
      await offline(() => tick(service, 4))
      t.same(await inbox.until(4), [MISSED, 4])
    })
  })
}

await t.test("SSE's id is the cursor, and Last-Event-ID wins over extensions.after", async (t) => {
  const { service, port } = await startServer(t)
  const older = await cursorAfter(service, 1)
  const newer = await cursorAfter(service, 2)
  await tick(service, 3)
  const byExtension = await openStream(t, port, { extensions: { after: older } })
  const { id, data } = await byExtension.nextWith('data')
  t.same(JSON.parse(data), { data: { tick: 2 }, extensions: { cursor: newer } })
  t.equal(id, newer)
  const byHeader = await openStream(t, port, { extensions: { after: older }, headers: { 'last-event-id': newer } })
  t.same((await byHeader.result()).data, { tick: 3 })
})

await t.test("heartbeats move a quiet stream's cursor past the events of others", async (t) => {
  const { service, port } = await startServer(t, { history: { events: 2 }, sse: { heartbeat: 20 } })
  const stream = await openStream(t, port)
  const opening = (await stream.nextWith('id')).id
  await ticks(service, 1, 5, { filter: { arguments: { room: 'elsewhere' } } })
  let id = opening
  while (id === opening) ({ id } = await stream.nextWith('id'))
  stream.close()
  await tick(service, 6)
  t.same((await (await openStream(t, port, { headers: { 'last-event-id': id } })).result()).data, { tick: 6 })
})

await t.test("a heartbeat's cursor does not pass an event that is still running", async (t) => {
  const slow = deferred()
  const { service, port } = await startServer(t, {
    sse: { heartbeat: 10 },
    resolvers: { Subscription: { tick: ({ tick: n }) => (n === 1 ? slow : n) } }
  })
  const stream = await openStream(t, port)
  let { id } = await stream.nextWith('id')
  const delivered = ticks(service, 1, 2)
  for (let beats = 0; beats < 3; beats++) ({ id } = await stream.nextWith('id'))
  stream.close()
  slow.resolve(1)
  await delivered
  t.same((await (await openStream(t, port, { headers: { 'last-event-id': id } })).result()).data, { tick: 1 })
})

await t.test("a heartbeat's cursor does not fall back while an event runs", async (t) => {
  const { service, port } = await startServer(t, {
    sse: { heartbeat: 10 },
    resolvers: { Subscription: { tick: () => new Promise(() => {}) } }
  })
  const stream = await openStream(t, port)
  const opening = (await stream.nextWith('id')).id
  await tick(service, 1, { filter: { arguments: { room: 'elsewhere' } } })
  let id = opening
  while (id === opening) ({ id } = await stream.nextWith('id'))
  tick(service, 2)
  for (let beats = 0; beats < 5; beats++) t.equal((await stream.nextWith('id')).id, id)
})

await t.test('acknowledge comes first, with a cursor only under history', async (t) => {
  const extensions = { acknowledge: true }
  const plain = await startServer(t, { history: false })
  t.same(await (await openStream(t, plain.port, { extensions })).result(), { extensions: { live: true } })

  const { service, port } = await startServer(t)
  const after = await cursorAfter(service, 1)
  await tick(service, 2)
  const stream = await openStream(t, port, { extensions: { ...extensions, after } })
  t.same(await stream.result(), { extensions: { live: true, cursor: after } })
  t.same((await stream.result()).data, { tick: 2 })
})

await t.test('a replay far larger than bufferedBytes keeps to the pace of the client', async (t) => {
  const { service, port } = await startServer(t, {
    schema: 'type Query { hello: String }  type Subscription { tick(room: ID): String }',
    resolvers: { Subscription: { tick: ({ tick: n }) => String(n).padEnd(20_000) } },
    limits: { bufferedBytes: 1 << 20 }
  })
  const first = await openStream(t, port)
  const { id } = await first.nextWith('id')
  first.close()
  await eventually(() => service.count() === 0)
  await ticks(service, 1, 1000)
  const stream = await openStream(t, port, { headers: { 'last-event-id': id } })
  const seen = []
  while (seen.length < 1000) seen.push(Number((await stream.result()).data.tick))
  t.same(seen, range(1, 1000))
})
