import { fromDeliver } from 'fastify-graphql-deliver'
import { redisBroker } from 'fastify-graphql-deliver/redis'
import t from 'tap'
import { listen, MISSED, tick } from '../history/support.js'
import { isolate, serviceAt } from '../redis/support.js'
import { clientFor, redisTest, startProxy, startRedis } from '../support/redis.js'
import { deferred, eventually } from '../support/server.js'
import { sse, websocket } from '../support/transports.js'
import { codeOf, serve, TICK } from '../transports/app.js'

const valuesOf = (results) => results.map((result) => codeOf(result) ?? result.data.tick)
const audiences = ({ teams }) => teams

/** A server behind a proxy, and another process whose `complete` the server can be made to lose. */
async function twoProcesses (t, options) {
  const redis = await startRedis(t)
  const proxy = await startProxy(t, redis.port)
  const other = serviceAt(t, redis)
  const broker = redisBroker({ client: clientFor(t, proxy.port) })
  const server = await serve(t, { history: true, broker, audiences, ...options })

  async function completeInGap (filter) {
    const restore = isolate(proxy)
    await other.complete({ field: 'tick', filter })
    await redis.admin.flushall()
    restore()
  }
  return { server, other, proxy, completeInGap }
}

for (const transport of [websocket, sse]) {
  redisTest(t, `${transport.name}: after a gap, a subscriber that authorize now refuses gets only that`, async (t) => {
    let member = true
    const hooks = { authorize: (_args, { state }) => state.member, initial: () => ({ tick: 0 }) }
    const { server, completeInGap } = await twoProcesses(t, {
      state: () => ({ member, teams: ['red'] }),
      resolvers: { Subscription: { tick: hooks } }
    })
    const call = await (await transport.connect(t, server)).subscribe(TICK)
    await call.next()
    member = false
    await completeInGap({ audience: 'red' })
    t.strictSame(valuesOf([await call.next()]), ['FORBIDDEN'])
    await server.subscribed(0)
  })
}

redisTest(t, 'after a gap, a client whose rights only subscribe checks is told, and disconnected', async (t) => {
  const resolvers = { Subscription: { tick: { subscribe: fromDeliver, initial: () => ({ tick: 0 }) } } }
  const { server, completeInGap } = await twoProcesses(t, { resolvers })
  const call = await (await websocket.connect(t, server)).subscribe(TICK)
  await completeInGap({ audience: 'red' })
  t.strictSame(valuesOf(await call.rest()), [0, MISSED])
  t.match(await call.ended, { code: 1013 })
})

redisTest(t, 'after a gap, a subscriber has its new audiences, also for the events that waited', async (t) => {
  const renewed = deferred()
  const states = [() => ({ teams: ['red'] }), () => renewed]
  const { server, other, completeInGap } = await twoProcesses(t, { state: () => states.shift()() })
  const call = await (await websocket.connect(t, server)).subscribe(TICK)
  await completeInGap({ audience: 'red' })
  await eventually(() => states.length === 0)
  await tick(other, 1, { filter: { audience: 'red' } })
  await eventually(() => server.app.graphql.stats().events === 1)
  renewed.resolve({ teams: ['blue'] })
  t.strictSame(valuesOf([await call.next()]), [MISSED])
  await tick(other, 2, { filter: { audience: 'red' } })
  await tick(other, 3, { filter: { audience: 'blue' } })
  t.strictSame(valuesOf([await call.next()]), [3])
})

redisTest(t, 'complete() ends a subscription that waits for a slow Redis, from whichever process', async (t) => {
  for (const from of ['this', 'another']) {
    const { server, other, proxy } = await twoProcesses(t)
    const service = server.app.graphql
    await listen(service, { state: { teams: ['blue'] } })
    const held = []
    proxy.onRequest = (_text, pair) => { if (!pair.held) held.push(Object.assign(pair, { held: [] })) }
    const starting = listen(service, { state: { teams: ['red'] } })
    const began = Date.now()
    await eventually(() => held.length > 0 && Date.now() > began)
    const completing = (from === 'this' ? service : other).complete({ field: 'tick', filter: { audience: 'red' } })
    if (from === 'another') await completing
    proxy.onRequest = undefined
    for (const pair of held) {
      pair.far.write(Buffer.concat(pair.held))
      pair.held = undefined
    }
    await Promise.all([starting, completing])
    t.equal(service.count({ filter: { audience: 'red' } }), 0, from)
  }
})

redisTest(t, 'a subscription that begins after complete() has resolved is not ended by it', async (t) => {
  const { server, other } = await twoProcesses(t)
  for (const [n, caller] of [server.app.graphql, other].entries()) {
    await caller.complete({ field: 'tick' })
    const inbox = await listen(server.app.graphql)
    await tick(other, n)
    t.strictSame(await inbox.until(n), [n])
  }
})

redisTest(t, 'an object that stands for an ID in a filter travels as its string', async (t) => {
  const { server, other } = await twoProcesses(t)
  const inbox = await listen(server.app.graphql, { variables: { room: 'a1' } })
  await tick(other, 1, { filter: { arguments: { room: new (class ObjectId { toJSON = () => 'a1' })() } } })
  t.strictSame(await inbox.until(1), [1])
})
