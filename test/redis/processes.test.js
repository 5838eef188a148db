import fc from 'fast-check'
import t from 'tap'
import { range } from '../history/support.js'
import { clients, follow } from '../history/wire.js'
import { redisTest, startProxy, startRedis } from '../support/redis.js'
import { seedOr } from '../support/seed.js'
import { startNode } from './support.js'

const events = (first, last) => range(first, last).map((n) => ({ n }))

await redisTest(
  t,
  'subscribers of a process that is killed in mid-stream resume on another, and lose nothing',
  async (t) => {
    const redis = await startRedis(t)
    const [a, b] = await Promise.all([startNode(t, redis), startNode(t, redis)])
    let port = a.port
    const inboxes = await Promise.all(Object.values(clients).map((create) => follow(t, create(() => port))))

    const publishing = (async () => {
      for (let n = 1; n < 2000; n += 10) await b.publish(events(n, n + 9))
    })()
    await Promise.all(inboxes.map((inbox) => inbox.until(100)))
    a.child.kill('SIGKILL')
    await a.exited
    await publishing
    await b.publish(events(2001, 2010))
    port = b.port
    for (const inbox of inboxes) t.same(await inbox.until(2010), range(1, 2010))

    for (const inbox of inboxes) inbox.stop()
    b.child.disconnect()
    t.same(await b.exited, [0, null], 'a process that closes its server exits by itself')
  }
)

await redisTest(
  t,
  '10,000 events from two publishers reach each subscriber once, in one order, through random cuts',
  async (t) => {
    const seed = seedOr(20_250_105)
    t.teardown(() => { if (!t.passing()) console.error(`The seed was ${seed}`) })
    const rooms = ['a', 'b', 'c']
    const roomOf = fc.sample(fc.constantFrom(...rooms, undefined), { seed, numRuns: 10_000 })
    const redis = await startRedis(t)
    const toRedis = [await startProxy(t, redis.port), await startProxy(t, redis.port)]
    const nodes = await Promise.all(toRedis.map((proxy) => startNode(t, proxy)))

    const subscribers = []
    for (const create of Object.values(clients)) {
      for (const room of [undefined, ...rooms]) {
        const proxy = await startProxy(t, nodes[subscribers.length % 2].port)
        subscribers.push({ room, proxy, inbox: await follow(t, create(() => proxy.port), { room }) })
      }
    }

    const faults = [
      ...subscribers.flatMap(({ proxy }) => nodes.map(({ port }) => () => { proxy.target = port; proxy.cut() })),
      ...toRedis.flatMap((proxy) => [
        () => proxy.cut(),
        () => {
          proxy.onRequest = (text, pair) => {
            if (!text.includes('append')) return
            pair.deaf = true
            proxy.onRequest = undefined
          }
        }
      ])
    ]
    await Promise.all(nodes.map(async (node, index) => {
      const own = range(0, 9999).filter((n) => n % 2 === index).map((n) => ({ n, room: roomOf[n] }))
      for (const [size, fault] of fc.sample(fc.tuple(fc.integer({ min: 1, max: 100 }), fc.nat(faults.length - 1)), {
        seed: seed + index,
        numRuns: 5000,
        unbiased: true
      })) {
        if (own.length === 0) break
        await Promise.all([node.publish(own.splice(0, size)), faults[fault]()])
      }
    }))
    await nodes[0].publish([{ n: 10_000 }])

    const order = await subscribers[0].inbox.until(10_000)
    t.same(
      order.filter((n) => n % 2 === 0),
      range(0, 5000).map((n) => n * 2),
      "the first publisher's events, in its order"
    )
    t.same(order.filter((n) => n % 2 !== 0), range(0, 4999).map((n) => n * 2 + 1), "the second's")
    for (const { room, inbox } of subscribers.slice(1)) {
      t.same(
        await inbox.until(10_000),
        order.filter((n) => !room || !roomOf[n] || roomOf[n] === room),
        `room ${room ?? 'any'}`
      )
    }
    const reconnections = (proxies, each) => proxies.reduce((sum, { connections }) => sum + connections - each, 0)
    const [ofClients, ofRedis] = [reconnections(subscribers.map(({ proxy }) => proxy), 1), reconnections(toRedis, 2)]
    t.ok(ofClients >= 10 && ofRedis >= 10, `through ${ofClients} reconnections of clients and ${ofRedis} to Redis`)
  }
)
