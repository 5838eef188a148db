// A generator's body runs when it is asked, so the moment of each `next()` is part of what an application sees.
import { setTimeout as sleep } from 'node:timers/promises'
import { fromDeliver } from 'fastify-graphql-deliver'
import t from 'tap'
import { listen, range, startService, tick } from '../history/support.js'
import { deferred } from '../support/server.js'
import { websocket } from '../support/transports.js'
import { serve, TICK } from '../transports/app.js'

const withTick = (tick, options) => ({ resolvers: { Subscription: { tick } }, ...options })
const audiences = ({ user }) => user

t.test('a generator that an async subscribe returns can refuse at once', async (t) => {
  const subscribe = async () => (async function * () {})()
  const server = await serve(t, withTick({ subscribe, initial: () => ({ tick: 0 }) }))
  const call = (await websocket.connect(t, server)).start(TICK)
  t.strictSame(await call.rest(), [])
})

t.test('complete() reaches a subscriber whom a generator was still signing in', async (t) => {
  const token = deferred()
  // eslint-disable-next-line require-yield -- Its events come from deliver.
  async function * subscribe (_parent, _args, { state }) {
    state.user = await token
    return fromDeliver()
  }
  const service = startService(t, withTick({ subscribe }, { audiences }))
  const inbox = await listen(service, { state: {} })
  await service.complete({ filter: { audience: 'ann' } })
  token.resolve('ann')
  await inbox.ended
  t.equal(service.count(), 0)
})

t.test('a generator does not go on while a slow resolver reads its value', async (t) => {
  async function * subscribe () {
    const progress = {}
    for (progress.tick = 1; progress.tick <= 3; progress.tick++) yield progress
  }
  const resolve = (progress) => sleep(30).then(() => progress.tick)
  const inbox = await listen(startService(t, withTick({ subscribe, resolve })))
  await inbox.ended
  t.strictSame(inbox.values, [1, 2, 3])
})

t.test('a cursor that reads pages behind a plain iterator is paced by a slow resolver', async (t) => {
  async function * rows () {
    for (let page = 0; page < 3; page++) yield* await sleep(1, range(page * 40 + 1, page * 40 + 40))
  }
  function subscribe () {
    const cursor = rows()
    return { [Symbol.asyncIterator]: () => ({ next: () => cursor.next() }) }
  }
  const resolve = (row) => sleep(2, row)
  const inbox = await listen(startService(t, withTick({ subscribe, resolve }, { limits: { pendingEvents: 10 } })))
  await inbox.ended
  t.strictSame(inbox.values, range(1, 120))
})

t.test('under latest, a source waits for a slow initial', async (t) => {
  async function * subscribe () {
    for (const tick of range(1, 50)) yield { tick }
  }
  const hooks = { subscribe, latest: true, accepts: () => true, initial: () => sleep(20, { tick: 0 }) }
  const inbox = await listen(startService(t, withTick(hooks, { limits: { pendingEvents: 10 } })))
  await inbox.ended
  t.equal(inbox.values.at(-1), 50)
})

t.test('events for others do not count against a subscriber whose sign-in is pending', async (t) => {
  const token = deferred()
  const authorize = async (_args, { state }) => Boolean(state.user = await token)
  const service = startService(t, withTick({ authorize }, { audiences, limits: { pendingEvents: 3 } }))
  const starting = listen(service, { state: {} })
  await tick(service, 1, { filter: { audience: 'ann' } })
  await tick(service, 2)
  for (const n of range(10, 20)) await tick(service, n, { filter: { audience: 'bob' } })
  await tick(service, 3, { filter: { audience: 'ann' } })
  token.resolve('ann')
  t.strictSame(await (await starting).until(3), [1, 2, 3])
})
