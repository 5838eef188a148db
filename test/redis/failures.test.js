import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import { cursorAfter, listen, MISSED, range, tick, ticks } from '../history/support.js'
import { redisTest, replicated, startProxy, startRedis, startReplica } from '../support/redis.js'
import { eventually } from '../support/server.js'
import { cutAtNextAppend, isolate, serviceAt, setUp, STREAM, UNAVAILABLE } from './support.js'

await redisTest(
  t,
  'when Redis is down, deliver rejects in time and for good, and queries and new subscribers go on',
  async (t) => {
    const { proxy, proxied, inbox } = await setUp(t)
    const after = inbox.cursor
    const restore = isolate(proxy)
    const rejections = Promise.all([
      ...range(2, 300).map((n) => tick(proxied, n).then(() => t.fail(`${n} was not rejected`), () => {})),
      t.rejects(tick(proxied, 1001), UNAVAILABLE),
      t.rejects(listen(proxied, { after }), 'a resume is refused, not told that it missed events')
    ])
    // Timers fire in the order in which they are due, however late. This one starts after those of the broker.
    const limit = nextTurn().then(() => sleep(5000, undefined, { ref: false })).then(() => nextTurn('too late'))
    t.not(await Promise.race([rejections, limit]), 'too late', 'within five seconds')
    t.same(await proxied.resolve({ query: '{ hello }' }), { data: { hello: 'world' } })
    const newcomer = await listen(proxied)
    restore()
    await tick(proxied, 0)
    t.same(await inbox.until(0), [1, 0])
    t.same(await newcomer.until(0), [0])
    t.equal(proxied.logs.length, 2, 'each connection logs the outage once')
  }
)

// The rest mostly wait for time-outs, each with a Redis of its own. More at once would hold this process up for so long
// that its connections looked silent.
t.jobs = 3

redisTest(t, 'a service starts while Redis is down, and joins it later', async (t) => {
  const redis = await startRedis(t)
  await redis.stop()
  const service = serviceAt(t, redis)
  t.same(await service.resolve({ query: '{ hello }' }), { data: { hello: 'world' } })
  await t.rejects(tick(service, 1), { ...UNAVAILABLE, message: /ECONNREFUSED/ })
  await redis.start()
  const inbox = await listen(service)
  await tick(service, 2)
  t.same(await inbox.until(2), [2])
})

redisTest(t, 'a batch that the network held up is not stored after deliver has rejected', async (t) => {
  const { proxy, direct, proxied, inbox } = await setUp(t)
  proxy.refusing = true
  let deadline
  proxy.onRequest = (text, pair) => {
    if (!text.includes('append')) return
    // The only time among the batch's arguments.
    deadline = Number(/\r\n(\d{13})\r\n/.exec(text)[1])
    pair.held = []
  }
  await t.rejects(tick(proxied, 2), UNAVAILABLE)
  // Timers and Redis both round to milliseconds. A busy machine only makes the rejection later.
  t.ok(deadline <= Date.now() + 5, 'the batch is void by the time of the rejection')
  await tick(direct, 3)
  await eventually(() => Date.now() > deadline)
  await proxy.thaw()
  proxy.refusing = false
  await tick(direct, 4)
  t.same(await inbox.until(4), [1, 3, 4])
})

redisTest(t, 'after the connections go silent, each event arrives once and in order', async (t) => {
  const { proxy, direct, proxied, inbox } = await setUp(t)
  proxy.freeze()
  await tick(direct, 2)
  await ticks(proxied, 3, 600)
  await inbox.until(600)
  await proxy.thaw()
  await tick(direct, 601)
  t.same(await inbox.until(601), range(1, 601))
})

redisTest(t, 'an event whose reply is lost is sent again and stored once', async (t) => {
  const { proxy, proxied, inbox } = await setUp(t)
  let appends = 0
  proxy.onRequest = (text, pair) => { if (text.includes('append') && ++appends < 3) pair.deaf = true }
  await tick(proxied, 2)
  t.equal(appends, 3)
  await tick(proxied, 3)
  t.same(await inbox.until(3), [1, 2, 3])
})

redisTest(t, 'a process that was cut off reads on where it stopped, also without history', async (t) => {
  const { proxy, direct, inbox } = await setUp(t, { history: false })
  const restore = isolate(proxy)
  await ticks(direct, 2, 3000)
  restore()
  t.same(await inbox.until(3000), range(1, 3000))
})

redisTest(t, 'when Redis returns empty, subscribers are told once, with no event to prompt it', async (t) => {
  const { redis, direct, proxied, inbox } = await setUp(t)
  const after = inbox.cursor
  await redis.stop()
  await redis.start()
  await inbox.until(MISSED)
  await ticks(direct, 2, 4)
  t.same(await inbox.until(4), [1, MISSED, 2, 3, 4])
  const resumed = await listen(proxied, { after })
  await tick(direct, 5)
  t.same(await resumed.until(5), [MISSED, 5])
})

redisTest(t, 'the first events after a flush follow EVENTS_MISSED', async (t) => {
  const { redis, direct, inbox } = await setUp(t)
  await redis.admin.flushall()
  await redis.admin.script('FLUSH')
  await ticks(direct, 2, 4)
  t.same(await inbox.until(4), [1, MISSED, 2, 3, 4])
})

redisTest(t, 'when Redis returns with all its data, nobody is told of a loss, and cursors hold', async (t) => {
  const { redis, direct, proxied, inbox } = await setUp(t)
  const after = inbox.cursor
  for (const n of [2, 3]) {
    await tick(direct, n)
    await redis.admin.save()
    await redis.stop()
    await redis.start()
  }
  await tick(direct, 4)
  t.same(await inbox.until(4), [1, 2, 3, 4])
  t.same(await (await listen(proxied, { after })).until(4), [2, 3, 4])
})

redisTest(t, 'when Redis returns with older data, a process that saw more has everyone told', async (t) => {
  const { redis, direct, inbox } = await setUp(t)
  const after = inbox.cursor
  await redis.admin.save()
  await tick(direct, 2)
  await inbox.until(2)
  await redis.stop()
  await redis.start()
  await ticks(direct, 3, 5)
  t.same(await inbox.until(5), [1, 2, MISSED, 3, 4, 5])
  const resumed = await listen(serviceAt(t, redis), { after })
  await tick(direct, 6)
  t.same(await resumed.until(6), [MISSED, 6])
})

redisTest(t, 'a cursor from the lost end of the data is not mistaken for a new event with its number', async (t) => {
  const redis = await startRedis(t)
  const before = serviceAt(t, redis)
  await tick(before, 1)
  await redis.admin.save()
  const after = await cursorAfter(before, 2)
  await before.close()
  await redis.stop()
  await redis.start()
  const service = serviceAt(t, redis)
  await ticks(service, 3, 5)
  const inbox = await listen(service, { after })
  await tick(service, 6)
  t.same(await inbox.until(6), [MISSED, 6])
})

redisTest(t, "a failover loses nothing, also where the reader's connection to the old server lives on", async (t) => {
  const old = await startRedis(t)
  const next = await startReplica(t, old)
  const proxy = await startProxy(t, old.port)
  const service = serviceAt(t, proxy)
  const after = await cursorAfter(service, 1)
  const inbox = await listen(service)
  await tick(service, 2)
  await replicated(old, next)
  await next.admin.replicaof('NO', 'ONE')
  proxy.target = next.port
  cutAtNextAppend(proxy)
  await ticks(service, 3, 4)
  t.same(await Promise.race([inbox.until(4), inbox.until(MISSED)]), [2, 3, 4])
  t.same(await (await listen(service, { after })).until(4), [2, 3, 4])
})

redisTest(t, 'when Redis has trimmed what a process had not read, its subscribers are told', async (t) => {
  const { redis, proxy, direct, inbox } = await setUp(t, { history: { events: 3 } })
  const restore = isolate(proxy)
  await ticks(direct, 2, 20)
  await eventually(async () => await redis.admin.xlen(STREAM) === 3)
  restore()
  t.same(await inbox.until(20), [1, MISSED, 18, 19, 20])
})

redisTest(t, 'they are told too when nothing is left to read', async (t) => {
  const { redis, proxy, direct, inbox } = await setUp(t, { history: { seconds: 0.1 } })
  const restore = isolate(proxy)
  await tick(direct, 2)
  await eventually(async () => !await redis.admin.exists(STREAM))
  restore()
  await inbox.until(MISSED)
  await tick(direct, 3)
  t.same(await inbox.until(3), [1, MISSED, 3])
})

redisTest(
  t,
  'an idle stream expires with no process running, and a cursor that missed nothing still holds',
  async (t) => {
    const redis = await startRedis(t)
    const options = { history: { seconds: 0.1 } }
    const before = serviceAt(t, redis, options)
    const after = await cursorAfter(before, 1)
    await before.close()
    await eventually(async () => !await redis.admin.exists(STREAM))
    const service = serviceAt(t, redis, options)
    const inbox = await listen(service, { after })
    await tick(service, 2)
    t.same(await inbox.until(2), [2])
  }
)

redisTest(t, 'a busy stream is trimmed by age', async (t) => {
  const redis = await startRedis(t)
  const service = serviceAt(t, redis, { history: { seconds: 0.1 } })
  const inbox = await listen(service)
  let n = 0
  await eventually(async () => {
    await tick(service, ++n)
    return await redis.admin.xlen(STREAM) < n
  })
  t.same(await inbox.until(n), range(1, n))
})

redisTest(t, "a publisher without history does not trim the others'", async (t) => {
  const redis = await startRedis(t)
  const service = serviceAt(t, redis, { history: { events: 20_000, seconds: 600 } })
  const after = await cursorAfter(service, 0)
  await ticks(serviceAt(t, redis, { history: false }), 1, 10_500)
  t.ok(await redis.admin.ttl(STREAM) > 500)
  const inbox = await listen(service, { after })
  t.same(await inbox.when(() => inbox.values.at(-1) === 10_500 || inbox.values[0] === MISSED), range(1, 10_500))
})

redisTest(t, 'an entry of an unknown format version is logged, and its subscribers are told', async (t) => {
  const { redis, direct, proxied, inbox } = await setUp(t)
  const after = inbox.cursor
  const { epoch, base } = await redis.admin.hgetall('{graphql}:state:tick')
  await redis.admin.multi()
    .xadd(STREAM, `${base}-2`, 'v', 2, 'epoch', epoch, 'time', Date.now(), 'data', 'from a later release')
    .hset('{graphql}:state:tick', 'sequence', 2)
    .exec()
  await tick(direct, 3)
  t.same(await inbox.until(3), [1, MISSED, 3])
  t.match(proxied.logs, [{ field: 'tick', err: { message: /got version 2/ } }])
  const resumed = await listen(proxied, { after })
  await resumed.until(MISSED)
  await tick(direct, 4)
  t.same(await resumed.until(4), [MISSED, 4])
})

redisTest(
  t,
  "a run of events whose filter does not fit a process's schema is logged, "
  + 'and its subscribers are told, but not of each',
  async (t) => {
    const { redis, proxy, proxied, inbox } = await setUp(t)
    const newer = serviceAt(t, redis, {
      schema: 'type Query { hello: String }  type Subscription { tick(added: Int): Int }'
    })
    const restore = isolate(proxy)
    await Promise.all([ticks(newer, 2, 101, { filter: { arguments: { added: 1 } } }), tick(newer, 102)])
    restore()
    const values = await inbox.until(102)
    t.same([...new Set(values)], [1, MISSED, 102])
    t.ok(values.length < 50, `told ${values.length - 2} times`)
    t.match(proxied.logs.at(-1), { field: 'tick', err: { message: /added/ } })
  }
)

redisTest(t, 'a replay that loses Redis ends its subscription, to be resumed, and claims no loss', async (t) => {
  const { redis, proxy, direct, inbox: { cursor: after } } = await setUp(t)
  // More than one request brings, for a process that has not seen them.
  const padding = 'x'.repeat(4000)
  await Promise.all(range(2, 500).map((n) => tick(direct, n, { subscriptionObject: { tick: n, padding } })))
  const resolvers = { Subscription: { tick: (object) => { isolate(proxy); return object.tick } } }
  const first = await listen(serviceAt(t, proxy, { resolvers }), { after })
  t.equal(await first.ended, 'closed')
  const second = await listen(serviceAt(t, redis), { after: first.cursor })
  t.same([...first.values, ...await second.until(500)], range(2, 500))
})

redisTest(t, "a stranger's entry stops neither the reader nor the publishers", async (t) => {
  const { redis, direct, inbox } = await setUp(t)
  await redis.admin.xadd(STREAM, '9999999999999-0', 'hello', 'world')
  await inbox.until(MISSED)
  await tick(direct, 2)
  t.same(await inbox.until(2), [1, MISSED, 2])
})

redisTest(t, 'an event for a field that a process lacks is logged there, and the rest arrive', async (t) => {
  const { redis, proxied, inbox } = await setUp(t)
  const newer = serviceAt(t, redis, {
    schema: 'type Query { hello: String }  type Subscription { tick: Int  added: Int }'
  })
  await newer.deliver({ field: 'added', subscriptionObject: { added: 1 } })
  await tick(newer, 2)
  t.same(await inbox.until(2), [1, 2])
  t.match(await eventually(() => proxied.logs.find(({ field }) => field)), { field: 'added', message: /lacks/ })
})

redisTest(t, 'when Redis is full, deliver says so and stores nothing', async (t) => {
  const { redis, direct, inbox } = await setUp(t)
  await redis.admin.config('SET', 'maxmemory', 1)
  await t.rejects(tick(direct, 2), { ...UNAVAILABLE, message: /OOM/ })
  await redis.admin.config('SET', 'maxmemory', 0)
  await tick(direct, 3)
  t.same(await inbox.until(3), [1, 3])
})

redisTest(t, 'a full Redis is still trimmed, and still replays', async (t) => {
  const redis = await startRedis(t)
  const service = serviceAt(t, redis, { history: { events: 3 } })
  await ticks(service, 1, 8)
  const after = await cursorAfter(service, 9)
  await tick(service, 10)
  // As if the time had come to renew the bounds, which is a write.
  await redis.admin.multi().hset('{graphql}:state:tick', 'msUntil', 0).config('SET', 'maxmemory', 1).exec()
  t.same(await (await listen(service, { after })).until(10), [10])
  await eventually(async () => await redis.admin.xlen(STREAM) === 3)
})

redisTest(t, 'close does not wait out a silent Redis, and rejects what is pending', async (t) => {
  const { proxy, proxied } = await setUp(t)
  proxy.freeze()
  const rejected = t.rejects(tick(proxied, 2), { ...UNAVAILABLE, message: /service was closed/ })
  await proxied.close()
  await rejected
})
