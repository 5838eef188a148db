import { Cluster, Redis } from 'ioredis'
import t from 'tap'
import { cursorAfter, listen, MISSED, range, tick, ticks } from '../history/support.js'
import {
  HOST, redisTest, replicated, startCluster, startClusterReplica, startProxy, startRedis, startReplica, startSentinels
} from '../support/redis.js'
import { eventually } from '../support/server.js'
import { cutAtNextAppend, isolate, serviceAt, serviceOn, STREAM } from './support.js'

// These tests mostly wait for Redis's own timers.
t.jobs = 4

const addressesOf = (nodes) => nodes.map(({ port }) => ({ host: HOST, port }))

function throughSentinels (t, sentinels) {
  return serviceOn(t, new Redis({ name: 'main', sentinels: addressesOf(sentinels), lazyConnect: true }))
}

/** The prefix "b" has its slot on the first node. */
const throughCluster = (t, nodes) =>
  serviceOn(t, new Cluster(addressesOf(nodes), { lazyConnect: true }), { prefix: 'b' })

/** A subscriber who has had the event 1, which the replica has too. */
async function subscribeBeforeFailover (service, primary, replica) {
  const inbox = await listen(service)
  await tick(service, 1)
  await inbox.until(1)
  await replicated(primary, replica)
  return inbox
}

/** Resolves once the service can store events again. The probe goes to another field, so it may be repeated. */
function recovered (service) {
  const probe = () => service.deliver({ field: 'other', subscriptionObject: { other: 0 } })
  return eventually(() => probe().then(() => true, () => false))
}

redisTest(t, 'after SENTINEL FAILOVER, the next event goes to the new primary', async (t) => {
  const { primary, replica, sentinels, failOver } = await startSentinels(t)
  const service = throughSentinels(t, sentinels)
  const inbox = await subscribeBeforeFailover(service, primary, replica)
  const after = inbox.cursor
  await failOver()
  await tick(service, 2)
  t.equal(await replica.admin.xlen(STREAM), 2)
  t.same(await inbox.until(2), [1, 2], 'the reader has followed')
  t.same(await (await listen(service, { after })).until(2), [2], 'cursors hold')
})

redisTest(t, 'events that the old primary confirmed and the new one lacks are reported', async (t) => {
  const { primary, replica, sentinels, failOver } = await startSentinels(t)
  const publisher = throughSentinels(t, sentinels)
  const inbox = await subscribeBeforeFailover(publisher, primary, replica)
  const after = inbox.cursor
  let [last, switched] = [1, false]
  const switching = failOver().then(() => { switched = true })
  await eventually(async () => {
    await tick(publisher, ++last)
    return switched
  })
  await switching
  await tick(publisher, ++last)

  const survived = await replica.admin.xlen(STREAM) === last
  const resumed = await listen(serviceAt(t, replica), { after })
  const values = await Promise.race([resumed.until(last), resumed.until(MISSED)])
  t.same(values, survived ? range(2, last) : [MISSED], 'to a client that resumes from before the failover')
  t.equal((await inbox.until(last)).includes(MISSED), !survived, 'to a live subscriber')
})

redisTest(t, 'when the primary and the first sentinel hang, the service finds the new primary', async (t) => {
  const { primary, replica, sentinels, failOver } = await startSentinels(t)
  const service = throughSentinels(t, sentinels)
  const inbox = await subscribeBeforeFailover(service, primary, replica)
  primary.hang()
  sentinels[0].hang()
  await failOver(sentinels.slice(1))
  await recovered(service)
  await tick(service, 2)
  t.same(await inbox.until(2), [1, 2])
})

redisTest(t, 'when the only listed sentinel dies, those that it named take its place', async (t) => {
  const { primary, replica, sentinels, failOver } = await startSentinels(t)
  const service = throughSentinels(t, sentinels.slice(0, 1))
  const inbox = await subscribeBeforeFailover(service, primary, replica)
  await sentinels[0].stop()
  await failOver(sentinels.slice(1))
  await primary.stop()
  await recovered(service)
  await tick(service, 2)
  t.same(await inbox.until(2), [1, 2])

  await service.close()
  const subscribed = async ({ admin }) => (await admin.client('LIST')).match(/ sub=1 /g).length
  await t.resolves(eventually(async () => await subscribed(sentinels[1]) === 1), "only the test's listener is left")
})

redisTest(t, 'on a Cluster', async (t) => {
  const nodes = await startCluster(t)
  const [first, second] = [nodes[0], await startClusterReplica(t, nodes)]
  const isPrimary = ({ admin }) => eventually(async () => (await admin.role())[0] === 'master')

  await t.test('CLUSTER FAILOVER under steady publishing loses nothing', async (t) => {
    const service = throughCluster(t, nodes)
    const inbox = await subscribeBeforeFailover(service, first, second)
    let last = 1
    await second.admin.call('CLUSTER', 'FAILOVER')
    await eventually(async () => {
      await tick(service, ++last)
      return (await first.admin.role())[0] === 'slave'
    })
    await tick(service, ++last)
    t.same(await inbox.until(last), range(1, last))
  })

  await t.test('when the only listed node dies, the service finds its successor', async (t) => {
    const secondId = await second.admin.call('CLUSTER', 'MYID')
    for (const { admin } of nodes) {
      await eventually(async () => (await admin.call('CLUSTER', 'REPLICAS', secondId).catch(() => [])).length === 1)
    }
    const service = throughCluster(t, [second])
    const inbox = await subscribeBeforeFailover(service, second, first)
    await second.stop()
    // ioredis bridges a short outage by itself. This one lasts until the broker has given up both of its clients.
    await eventually(() => new Set(service.logs.map(({ connection }) => connection)).size === 2)
    await first.admin.call('CLUSTER', 'FAILOVER', 'TAKEOVER')
    await isPrimary(first)
    await recovered(service)
    await tick(service, 2)
    t.same(await inbox.until(2), [1, 2])
  })
})

redisTest(t, 'when one process reveals a lost event after another has stored 800', async (t) => {
  const old = await startRedis(t)
  const next = await startReplica(t, old)
  const [witnessProxy, otherProxy] = [await startProxy(t, old.port), await startProxy(t, old.port)]
  const [witness, other] = [serviceAt(t, witnessProxy), serviceAt(t, otherProxy)]
  const otherInbox = await listen(other)
  const witnessInbox = await subscribeBeforeFailover(witness, old, next)
  const beforeLoss = witnessInbox.cursor
  await otherInbox.until(1)

  const reconnectOther = isolate(otherProxy)
  await next.admin.replicaof('NO', 'ONE')
  await tick(witness, 2)
  await witnessInbox.until(2)
  const reconnectWitness = isolate(witnessProxy)
  witnessProxy.target = otherProxy.target = next.port
  reconnectOther()
  const afterLoss = await cursorAfter(other, 3)
  await ticks(other, 4, 802)
  await otherInbox.until(802)
  reconnectWitness()
  await witnessInbox.until(MISSED)

  t.equal(await next.admin.xlen(STREAM), 801, 'the 800 stay')
  t.same(await witnessInbox.until(802), [1, 2, MISSED, ...range(3, 802)], 'its subscribers are told, and get the 800')
  t.same(await otherInbox.until(MISSED), [1, ...range(3, 802), MISSED], 'those who never had the event are told')
  const newcomer = serviceAt(t, next)
  t.same(await (await listen(newcomer, { after: afterLoss })).until(802), range(4, 802), 'later cursors hold')
  t.same(await (await listen(other, { after: beforeLoss })).until(MISSED), [MISSED], 'earlier cursors do not')
})

redisTest(t, 'a reader that is left on an old primary that still takes writes moves, and skips nothing', async (t) => {
  const old = await startRedis(t)
  const next = await startReplica(t, old)
  const proxy = await startProxy(t, old.port)
  const [service, straggler] = [serviceAt(t, proxy), serviceAt(t, old)]
  const inbox = await subscribeBeforeFailover(service, old, next)
  await next.admin.replicaof('NO', 'ONE')
  proxy.target = next.port
  cutAtNextAppend(proxy)
  await service.deliver({ field: 'other', subscriptionObject: { other: 0 } })
  await listen(service)
  await tick(straggler, -1)
  await ticks(service, 2, 3)
  t.same(await inbox.until(3), [1, 2, 3])
})
