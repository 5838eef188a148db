import { execFile } from 'node:child_process'
import { EventEmitter, on } from 'node:events'
import { promisify } from 'node:util'
import t from 'tap'
import { cursorAfter, listen, MISSED, range, startService, tick, ticks } from '../history/support.js'
import { deferred, eventually } from '../support/server.js'
import { websocket } from '../support/transports.js'
import { serve } from '../transports/app.js'
import { nextTurn } from './support.js'

/** A service whose `tick` resolver records its calls, and stays pending until `open` is called. */
function gated (t, { hooks, personal, ...options } = {}) {
  const started = []
  const gate = deferred()
  const load = { now: 0, most: 0 }
  async function resolve ({ tick }, _args, params) {
    started.push(personal ? `${tick}/${params.state.id}` : tick)
    load.most = Math.max(load.most, ++load.now)
    await gate
    load.now--
    return tick
  }
  const service = startService(t, { resolvers: { Subscription: { tick: { resolve, ...hooks } } }, ...options })
  return { service, started, load, open: gate.resolve }
}

const plainly = (t, tick, options) => startService(t, { resolvers: { Subscription: { tick } }, ...options })
const crowd = (service, count, rest) =>
  Promise.all(range(1, count).map((id) => listen(service, { state: { id }, ...rest })))
const isOdd = ({ tick }) => tick % 2 === 1

t.test('latest', async (t) => {
  t.test('sends the first event at once, and replaces those that wait behind it, unexecuted', async (t) => {
    const { service, started, open } = gated(t, { hooks: { latest: true }, limits: { pendingEvents: 3 } })
    const inboxes = await crowd(service, 3)
    ticks(service, 1, 50)
    t.strictSame(started, [1])
    open()
    for (const inbox of inboxes) t.strictSame(await inbox.until(50), [1, 50])
    t.strictSame(started, [1, 50], 'those who are due together share')
  })

  t.test('keeps an interval between results', async (t) => {
    const service = plainly(t, { latest: { interval: 60_000 } })
    const inbox = await listen(service)
    await ticks(service, 1, 3)
    await nextTurn()
    await nextTurn()
    t.strictSame(inbox.values, [1])
  })

  t.test('sends the last event after the interval, and before the completion', async (t) => {
    const service = plainly(t, { latest: { interval: 20 } })
    const inboxes = await crowd(service, 3)
    await ticks(service, 1, 5)
    await service.complete({ field: 'tick' })
    await inboxes[2].ended
    t.strictSame(inboxes.map(({ values }) => values), Array(3).fill([1, 5]))
    t.equal(service.stats().executions, 2)
  })

  t.test('never replaces an event by one that accepts turns down', async (t) => {
    const slowerForOlder = async (event) => {
      for (let turn = event.tick; turn < 7; turn++) await nextTurn()
      return isOdd(event)
    }
    for (const accepts of [isOdd, slowerForOlder]) {
      const { service, open } = gated(t, { hooks: { latest: true, accepts } })
      const inbox = await listen(service)
      ticks(service, 1, 6)
      await service.complete({ field: 'tick' })
      open()
      await inbox.ended
      t.strictSame(inbox.values, accepts === isOdd ? [1, 5] : [5])
    }
  })

  t.test('replays only the last event that accepts lets through', async (t) => {
    for (const [accepts, expected] of [[undefined, 600], [isOdd, 599]]) {
      const service = plainly(t, { latest: true, accepts }, { history: true })
      const after = await cursorAfter(service, 1)
      await ticks(service, 2, 600)
      const inbox = await listen(service, { after })
      t.strictSame(await inbox.until(expected), [expected])
    }
  })

  t.test('keeps only the newest of what comes while a subscriber starts', async (t) => {
    const allowed = deferred()
    const service = plainly(t, { latest: true, authorize: () => allowed }, { limits: { pendingEvents: 3 } })
    const starting = listen(service)
    await ticks(service, 1, 20)
    allowed.resolve(true)
    t.strictSame(await (await starting).until(20), [20])
  })

  t.test('drains a source, and skips its values too', async (t) => {
    const emitter = new EventEmitter()
    let pulled = 0
    async function * subscribe () {
      for await (const [tick] of on(emitter, 'tick')) yield { tick: pulled = tick }
    }
    const { service, open } = gated(t, { hooks: { latest: true, subscribe } })
    const inbox = await listen(service)
    for (const n of range(1, 20)) emitter.emit('tick', n)
    await eventually(() => pulled === 20)
    open()
    t.strictSame(await inbox.until(20), [1, 20])
  })

  t.test('executes nothing for a client that is behind, which then gets the newest', async (t) => {
    const resolvers = { Subscription: { said: { latest: true } } }
    const server = await serve(t, { resolvers })
    const { client, subscribe } = await websocket.connect(t, server)
    const opened = new Promise((resolve) => client.on('connected', resolve))
    const call = await subscribe('subscription { said }')
    const socket = await opened
    socket.pause()
    const text = 'x'.repeat(500_000)
    for (const n of range(1, 200)) await server.deliver('said', { n, text }).then(nextTurn)
    socket.resume()
    await eventually(() => call.results.at(-1).data?.said.n === 200)
    t.ok(server.app.graphql.stats().executions < 100, 'most events were replaced')
  })

  t.test('is checked at start-up', async (t) => {
    t.throws(() => plainly(t, { latest: 100 }), /Subscription.tick.latest to be true, false or \{ interval \}, got 100/)
    t.throws(() => plainly(t, { latest: { interval: '1s' } }), /"interval" to be a number of milliseconds/)
    t.throws(() => plainly(t, { latest: { intervall: 1 } }), /Did you mean "interval"/)
  })
})

t.test('limits.concurrentExecutions', async (t) => {
  const limits = { concurrentExecutions: 10 }

  t.test('holds events back unexecuted and in order, and deliver does not wait for them', async (t) => {
    const { service, started, load, open } = gated(t, { personal: true, limits })
    const inboxes = await crowd(service, 12)
    tick(service, 1)
    await ticks(service, 2, 4)
    open()
    for (const inbox of inboxes) t.strictSame(await inbox.until(4), [1, 2, 3, 4])
    t.strictSame(started, range(1, 4).flatMap((n) => range(1, 12).map((id) => `${n}/${id}`)))
    t.ok(load.most <= 10, `${load.most} ran at once`)
  })

  t.test('counts replays too', async (t) => {
    const { service, load, open } = gated(t, { limits, history: true, hooks: { initial: () => ({ tick: 0 }) } })
    open()
    const after = await cursorAfter(service, 1)
    await ticks(service, 2, 40)
    t.strictSame(await (await listen(service, { after })).until(40), range(2, 40))
    t.ok(load.most > 1 && load.most <= 10, `${load.most} ran at once`)
  })

  t.test('leaves room for other fields beside one that is stuck', async (t) => {
    const { service } = gated(t, { personal: true, limits })
    await crowd(service, 30)
    const inbox = await listen(service, { query: 'subscription { other }' })
    tick(service, 1)
    for (const n of range(1, 5)) service.deliver({ field: 'other', subscriptionObject: { other: () => nextTurn(n) } })
    t.strictSame(await inbox.until(5), range(1, 5))
  })

  t.test('counts the data that waiting events have in common once, and bears what it cannot read', async (t) => {
    const { proxy, revoke } = Proxy.revocable({}, {})
    revoke()
    const room = { proxy, text: new Uint8Array(2 ** 26) }
    const { service, open } = gated(t)
    const inbox = await listen(service)
    for (const n of range(1, 200)) tick(service, n, { subscriptionObject: { tick: n, room } })
    open()
    t.strictSame(await Promise.race([inbox.until(200), inbox.ended]), range(1, 200))
  })

  t.test('bounds what waits by the heap, and disconnects those furthest behind first', async (t) => {
    const program = `
      import { createService } from 'fastify-graphql-deliver/core'
      const service = createService({
        schema: 'type Query { ok: Int } type Subscription { said(room: ID): String }',
        resolvers: { Subscription: { said: () => new Promise(() => {}) } },
        limits: { concurrentExecutions: 2 }
      })
      for (const room of ['busy', 'quiet']) {
        const query = 'subscription { said(room: "' + room + '") }'
        await service.subscribe({ query, callback () {}, onComplete: (reason) => console.log(room, reason) })
      }
      for (let n = 0; n < 3000; n++) {
        const filter = { arguments: { room: n % 500 === 0 ? 'quiet' : 'busy' } }
        const said = Buffer.alloc(100_000, n).toString('latin1')
        service.deliver({ field: 'said', filter, subscriptionObject: { said } })
      }`
    const options = ['--max-old-space-size=96', '--input-type=module', '--eval', program]
    t.equal((await promisify(execFile)(process.execPath, options)).stdout, 'busy overflow\n')
  })
})

t.test('history.bytes', async (t) => {
  const large = (service, n) =>
    service.deliver({ field: 'tick', subscriptionObject: { tick: n, text: 'x'.repeat(1e4) } })

  t.test('drops the oldest events of the field that takes the most', async (t) => {
    const service = startService(t, { history: { bytes: 50_000 } })
    const quiet = await listen(service, { query: 'subscription { other }' })
    for (const other of [1, 2]) await service.deliver({ field: 'other', subscriptionObject: { other } })
    const busy = await listen(service)
    for (const n of range(1, 10)) await large(service, n)

    const resume = async ({ results }, at, rest) => listen(service, { after: results[at].extensions.cursor, ...rest })
    t.strictSame(await (await resume(busy, 0)).until(MISSED), [MISSED])
    t.strictSame(await (await resume(busy, 6)).until(10), [8, 9, 10])
    t.strictSame(await (await resume(quiet, 0, { query: 'subscription { other }' })).until(2), [2])
  })

  t.test('is checked at start-up', async (t) => {
    t.throws(() => startService(t, { history: { bytes: '1mb' } }), /"bytes" to be a positive integer/)
  })
})
