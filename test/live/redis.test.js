// Two processes with live queries on one Redis. Beside them run a service without the option, and an earlier release.
import { fork } from 'node:child_process'
import { once } from 'node:events'
import { createService } from 'fastify-graphql-deliver/core'
import { redisBroker } from 'fastify-graphql-deliver/redis'
import t from 'tap'
import * as release from '../redis/fixtures/generated/release-0.1.0.js'
import { isolate } from '../redis/support.js'
import { redisTest, startProxy, startRedis } from '../support/redis.js'
import { eventually } from '../support/server.js'
import { http, websocket } from '../support/transports.js'
import { schema, VALUE } from './support.js'

const valuesOf = ({ results }) => results.map(({ data }) => data.value)
const reaches = (call, value) => eventually(() => valuesOf(call).at(-1) === value)

async function startNode (t, broker, data) {
  const child = fork(new URL('node.js', import.meta.url), [broker.port, data.port], { execArgv: [] })
  t.teardown(() => child.kill('SIGKILL'))
  const exited = once(child, 'exit').then(() => { throw new Error('The process has exited') })
  const [port] = await Promise.race([once(child, 'message'), exited])
  const server = { url: `http://127.0.0.1:${port}/graphql`, wsUrl: `ws://127.0.0.1:${port}/graphql` }
  const client = await http.connect(t, server)
  return {
    write: async () => (await client.request('mutation { write }')).data.write,
    async watch (t, user = 'ann') {
      const call = (await websocket.connect(t, server, { headers: { 'x-user': user } })).start(VALUE)
      await call.next()
      return call
    }
  }
}

function startNeighbour (t, redis, build) {
  const logs = []
  const log = (_details, message) => logs.push(message)
  const broker = build.redisBroker({ client: redis.client() })
  const logger = { error: log, warn: log }
  const service = build.createService({ schema, history: true, audiences: () => [], broker, logger })
  t.teardown(() => service.close())
  return { service, logs }
}

await redisTest(t, 'through Redis', async (t) => {
  const redis = await startRedis(t)
  const proxy = await startProxy(t, redis.port)
  const [a, b] = await Promise.all([startNode(t, redis, redis), startNode(t, proxy, redis)])
  const worker = startNeighbour(t, redis, { createService, redisBroker })
  const old = startNeighbour(t, redis, release)
  const heard = []
  await old.service.subscribe({ query: 'subscription { tick }', callback: ({ data }) => heard.push(data?.tick) })

  await t.test('the writes of both processes reach the clients of both, in order', async (t) => {
    const calls = await Promise.all([a.watch(t), b.watch(t)])
    await Promise.all([a, b].map(async (node) => { for (let n = 0; n < 20; n++) await node.write() }))
    for (const call of calls) {
      await reaches(call, 40)
      t.strictSame(valuesOf(call), [...new Set(valuesOf(call))].sort((x, y) => x - y))
    }
  })

  await t.test('a process without the option can invalidate', async (t) => {
    const call = await b.watch(t)
    const value = await redis.admin.incr('value')
    await worker.service.invalidate({ key: 'value' })
    t.strictSame(await call.next(), { data: { value } })
  })

  await t.test('its complete() for an audience ends that user\'s live queries in every process', async (t) => {
    const [first, second, bob] = await Promise.all([a.watch(t), b.watch(t), b.watch(t, 'bob')])
    await worker.service.complete({ filter: { audience: 'ann' } })
    const value = await a.write()
    t.strictSame(await Promise.all([first.rest(), second.rest()]), [[], []])
    t.strictSame(await bob.next(), { data: { value } })
  })

  await t.test('a process that was cut off catches up', async (t) => {
    const call = await b.watch(t)
    const restore = isolate(proxy)
    const value = await a.write()
    restore()
    t.strictSame(await call.next(), { data: { value } })
  })

  await t.test('the earlier release beside them hears its events and nothing else, and logs nothing', async (t) => {
    await worker.service.deliver({ field: 'tick', subscriptionObject: { tick: 1 } })
    await eventually(() => heard.length > 0)
    t.strictSame(heard, [1])
    t.strictSame([...old.logs, ...worker.logs], [])
  })

  await t.test('an invalidation that Redis lost is made up for, with no notice of missed events', async (t) => {
    const call = await b.watch(t)
    const restore = isolate(proxy)
    const value = await a.write()
    await redis.admin.del(await redis.admin.keys('{graphql}:*'))
    restore()
    t.strictSame(await call.next(), { data: { value } })
  })
})
