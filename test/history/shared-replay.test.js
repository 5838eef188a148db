import { deepStrictEqual } from 'node:assert/strict'
import { setImmediate as nextTurn } from 'node:timers/promises'
import fc from 'fast-check'
import t from 'tap'
import { seeded } from '../support/seed.js'
import { deferred, eventually } from '../support/server.js'
import { streamingTransports, websocket } from '../support/transports.js'
import { codeOf, serve, TICK } from '../transports/app.js'
import { cursorAfter, listen, range, startService, tick, ticks } from './support.js'

const withTick = (t, tick, options) =>
  startService(t, { history: true, resolvers: { Subscription: { tick } }, ...options })

t.test('subscribers who resume together share the executions, though their cursors differ', async (t) => {
  const service = withTick(t, ({ tick }) => nextTurn(tick))
  const first = await listen(service)
  await ticks(service, 1, 200)
  const before = service.stats().executions
  const resumes = range(0, 99).map((n) => listen(service, { after: first.results[n % 20].extensions.cursor }))
  for (const [n, inbox] of (await Promise.all(resumes)).entries()) {
    if (String(await inbox.until(200)) !== String(range(n % 20 + 2, 200))) t.fail(`subscriber ${n} got ${inbox.values}`)
  }
  t.ok(service.stats().executions - before <= 2 * 199 + 20, 'one replay for the first, and one for the others')
})

t.test('a shared replay follows the rules of live sharing', async (t) => {
  let made = 0
  const resolve = ({ tick }, _args, { state }) => state.fresh && tick * state.factor
  const service = withTick(t, resolve, { eventState: () => ({ fresh: ++made }) })
  const first = await listen(service, { state: { factor: 1 } })
  await ticks(service, 1, 3)
  const after = first.results[0].extensions.cursor
  const inboxes = await Promise.all([1, 1, 10, 1, 10].map((factor) => listen(service, { after, state: { factor } })))
  await eventually(() => inboxes.every(({ values }) => values.length === 2))
  t.strictSame(inboxes.map(({ values }) => values), [[2, 3], [2, 3], [20, 30], [2, 3], [20, 30]])
  t.equal(service.stats().executions, 3 + 2 + 2 * 2)
})

t.test('a replay never shares an execution that began before its subscriber came', async (t) => {
  const stored = { value: 0, read: deferred() }
  const service = withTick(t, ({ tick }) => {
    const { value } = stored
    return tick === 1 ? 1 : stored.read.then(() => value)
  })
  const after = await cursorAfter(service, 1)
  await tick(service, 2)
  stored.value = 10
  const early = await listen(service, { after })
  stored.value = 20
  const late = await listen(service, { after })
  stored.read.resolve()
  await eventually(() => late.values.length > 0)
  t.strictSame([early.values, late.values], [[10], [20]])
})

t.test('a resume that jumps over other rooms\' events gets exactly what a live subscriber got', async (t) => {
  const filters = [
    {}, { arguments: { room: 'a' } }, { arguments: { room: 'b' }, matchOmitted: true }, { audience: 'x' }
  ]
  const requests = [{ variables: { room: 'a' } }, { variables: { room: 'b' } }, { state: { team: 'x' } }, {}]
  const scene = fc.record({
    events: fc.array(fc.record({ filter: fc.constantFrom(...filters), others: fc.nat(300) }), { maxLength: 6 }),
    resumes: fc.array(fc.record({ who: fc.nat(3), from: fc.nat(2000) }), { minLength: 2, maxLength: 8 })
  })
  await fc.assert(fc.asyncProperty(scene, async ({ events, resumes }) => {
    const service = startService(t, { history: true, audiences: ({ team }) => team })
    const live = await Promise.all(requests.map((request) => listen(service, request)))
    let n = 0
    for (const { filter, others } of [{ filter: {}, others: 0 }, ...events, { filter: {}, others: 0 }]) {
      await ticks(service, n + 1, n += others, { filter: { arguments: { room: 'elsewhere' } } })
      await tick(service, ++n, { filter })
    }
    for (const [at, { who, from }] of resumes.entries()) {
      const after = live[who].cursor.replace(/\d+$/, from % n)
      // A document of its own, so that it waits for no other replay.
      const inbox = await listen(service, { ...requests[who], query: `${TICK} # ${at}`, after })
      deepStrictEqual(await inbox.until(n), live[who].values.filter((value) => value > from % n))
    }
    await service.close()
  }), seeded({ seed: 13, numRuns: 40 }))
  t.pass('in every scene')
})

t.test('extensions.progress', async (t) => {
  const quiet = (extensions) => ({ query: TICK, variables: { room: 'quiet' }, extensions })
  const PROGRESS = { extensions: { cursor: String } }

  for (const transport of streamingTransports) {
    t.test(`keeps a quiet subscriber's cursor inside the history, over ${transport.name}`, async (t) => {
      const server = await serve(t, { history: { events: 20 } })
      const client = await transport.connect(t, server)
      const [call, unasked] = [await client.subscribe(quiet({ progress: true })), await client.subscribe(quiet())]
      for (const n of range(1, 50)) await server.tick(n, 'busy')
      await server.tick(51, 'quiet')
      const progress = await call.take(10)
      t.strictSame(progress.at(-1), { extensions: { cursor: progress.at(-1).extensions.cursor } })
      t.equal((await unasked.next()).data.tick, 51, 'a client that did not ask gets none')

      const resumed = await (await client.subscribe(quiet({ after: progress.at(-1).extensions.cursor }))).next()
      t.equal(codeOf(resumed) ?? resumed.data.tick, 51)
    })
  }

  t.test('comes with a heartbeat, and only when the field has moved', async (t) => {
    const server = await serve(t, { history: true, websocket: { heartbeat: 100 } })
    const { client, subscribe } = await websocket.connect(t, server)
    const opened = new Promise((resolve) => client.on('connected', resolve))
    const call = await subscribe(quiet({ progress: true }))
    const socket = await opened
    await server.tick(1, 'busy')
    t.match(await call.next(), PROGRESS)
    for (let beat = 0; beat < 2; beat++) await new Promise((resolve) => socket.once('ping', resolve))
    t.equal(call.results.length, 2)
  })

  t.test('comes before a short history has passed, without heartbeats', async (t) => {
    const server = await serve(t, { history: { seconds: 0.2 }, websocket: { heartbeat: 0 } })
    const call = await (await websocket.connect(t, server)).subscribe(quiet({ progress: true }))
    await server.tick(1, 'busy')
    t.match(await call.next(), PROGRESS)
  })

  t.test('comes on a field where an async accepts is always at work', async (t) => {
    const resolvers = { Subscription: { tick: { accepts: async ({ tick }) => tick === 0 } } }
    const server = await serve(t, { history: { events: 20 }, resolvers })
    const call = await (await websocket.connect(t, server)).subscribe(quiet({ progress: true }))
    for (const n of [...range(1, 5), 0]) await server.tick(n)
    const first = await call.next()
    t.strictSame(Object.keys(first), ['extensions'], 'it has neither data nor errors')
    t.match(first, PROGRESS)
  })

  t.test('never passes an event that is still being executed', async (t) => {
    const server = await serve(t, { history: { events: 4 } })
    const call = await (await websocket.connect(t, server)).subscribe(quiet({ progress: true }))
    const slow = deferred()
    server.tick(slow, 'quiet')
    for (const n of range(2, 5)) await server.tick(n, 'busy')
    slow.resolve(1)
    t.equal((await call.next()).data?.tick, 1)
  })
})
