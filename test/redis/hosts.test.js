// Managed hosts: what they refuse, limit and bill.
import { readFileSync } from 'node:fs'
import { Cluster } from 'ioredis'
import t from 'tap'
import { cursorAfter, listen, range, tick, ticks } from '../history/support.js'
import { HOST, redisTest, replicated, startCluster, startProxy, startRedis, startReplica } from '../support/redis.js'
import { eventually } from '../support/server.js'
import { serviceAt, serviceOn, UNAVAILABLE } from './support.js'

t.jobs = 3

/** A subscriber on a primary whose address then leads to its promoted replica. The old connections stay open. */
async function afterFailover (t, setting) {
  const old = await startRedis(t)
  const next = await startReplica(t, old)
  const proxy = await startProxy(t, old.port)
  const service = serviceAt(t, proxy)
  const inbox = await listen(service)
  await tick(service, 1)
  await inbox.until(1)
  await replicated(old, next)
  await next.admin.replicaof('NO', 'ONE')
  proxy.target = next.port
  await old.admin.config('SET', ...setting)
  return { service, inbox }
}

redisTest(t, 'when the old primary answers NOREPLICAS, the same call reaches the new one', async (t) => {
  const { service, inbox } = await afterFailover(t, ['min-replicas-to-write', 1])
  await tick(service, 2)
  t.same(await inbox.until(2), [1, 2])
})

redisTest(t, 'when the old primary refuses for another reason, a later call reaches the new one', async (t) => {
  const { service, inbox } = await afterFailover(t, ['maxmemory', 1])
  await t.rejects(tick(service, 2), { ...UNAVAILABLE, message: /OOM/ })
  await eventually(() => tick(service, 3).then(() => true, () => false))
  t.same(await inbox.until(3), [1, 3])
})

redisTest(t, 'while every primary answers NOREPLICAS, deliver names it and stores nothing', async (t) => {
  const redis = await startRedis(t)
  const service = serviceAt(t, redis)
  const inbox = await listen(service)
  await redis.admin.config('SET', 'min-replicas-to-write', 1)
  await t.rejects(tick(service, 1), { ...UNAVAILABLE, message: /NOREPLICAS/ })
  await redis.admin.config('SET', 'min-replicas-to-write', 0)
  await tick(service, 2)
  t.same(await inbox.until(2), [2])
})

redisTest(t, 'a Redis that refuses INFO in scripts is warned of once', async (t) => {
  const redis = await startRedis(t)
  await redis.admin.acl('SETUSER', 'app', 'on', '>secret', '~*', '+@all', '-info')
  const refused = serviceOn(t, redis.client({ username: 'app', password: 'secret', enableReadyCheck: false }))
  const allowed = serviceAt(t, redis)
  for (const n of range(1, 3)) await Promise.all([cursorAfter(refused, n), cursorAfter(allowed, -n)])
  t.match(refused.logs, { length: 1, 0: { message: /refuses INFO in scripts/ } })
  t.same(allowed.logs, [], 'one that allows it is not')
})

/** Notes the number of arguments of each request, which the protocol sends first. */
async function countArguments (t) {
  const proxy = await startProxy(t, (await startRedis(t)).port)
  const counts = []
  proxy.onRequest = (text) => {
    for (const [, count] of text.matchAll(/(?:^|\r\n)\*(\d+)\r\n/g)) counts.push(Number(count))
  }
  return { proxy, most: () => Math.max(...counts) }
}

redisTest(t, 'a burst of events goes in requests of fewer than 3,999 arguments', async (t) => {
  const { proxy, most } = await countArguments(t)
  const service = serviceAt(t, proxy)
  const inbox = await listen(service)
  await ticks(service, 1, 4500, { launch: 'sync' })
  t.same(await inbox.until(4500), range(1, 4500))
  t.ok(most() > 1000 && most() < 3999, `the largest had ${most()}`)
})

redisTest(t, 'so do the events and sweeps of a schema with 700 fields', async (t) => {
  const { proxy, most } = await countArguments(t)
  const fields = range(1, 700).map((n) => `f${n}`)
  const schema = `type Query { hello: String }  type Subscription { ${fields.map((field) => `${field}: Int`)} }`
  const service = serviceAt(t, proxy, { schema })
  const inbox = await listen(service, { query: 'subscription { f700 }' })
  await Promise.all(range(1, 3).flatMap((n) => {
    return fields.map((field) => service.deliver({ field, subscriptionObject: { [field]: n } }))
  }))
  t.same(await inbox.until(3), [1, 2, 3])
  t.ok(most() > 1000 && most() < 3999, `the largest had ${most()}`)
})

redisTest(t, 'the documented permissions are enough on a Cluster, as Redis 6.2 reads them', async (t) => {
  const page = readFileSync(new URL('../../docs/reference/redis.md', import.meta.url), 'utf8')
  // Redis 6.2 counts the whole of CLUSTER as dangerous. Later versions count only some of its subcommands.
  const rules = /`(\+@all [^`]+)`/.exec(page)[1].replace('-@dangerous', '-@dangerous -cluster').split(' ')
  const nodes = await startCluster(t)
  for (const { admin } of nodes) await admin.acl('SETUSER', 'app', 'on', '>secret', '~{graphql}:*', ...rules)
  const options = { lazyConnect: true, redisOptions: { username: 'app', password: 'secret' } }
  const service = serviceOn(t, new Cluster([{ host: HOST, port: nodes[0].port }], options))
  const after = await cursorAfter(service, 1)
  await tick(service, 2)
  t.same(await (await listen(service, { after })).until(2), [2])
  t.same(service.logs, [])
})
