import t from 'tap'
import { cursorAfter, listen, MISSED, range, tick, ticks } from '../history/support.js'
import { redisTest, startProxy, startRedis } from '../support/redis.js'
import { serviceAt } from './support.js'

await redisTest(t, 'replays', async (t) => {
  const redis = await startRedis(t)
  t.beforeEach(() => redis.admin.flushall())

  /** A service whose `received()` counts how often Redis has sent it an entry. */
  async function countingService (t, options) {
    const proxy = await startProxy(t, redis.port)
    const replies = new Map()
    proxy.onReply = (bytes, pair) => replies.set(pair, (replies.get(pair) ?? '') + bytes)
    const received = () => [...replies.values()].join().split('\r\norigin\r\n').length - 1
    return Object.assign(serviceAt(t, proxy, options), { received })
  }

  await t.test('a process that has seen the events live does not read them again', async (t) => {
    const service = await countingService(t)
    const after = await cursorAfter(service, 1)
    await ticks(service, 2, 600)
    t.same(await (await listen(service, { after })).until(600), range(2, 600))
    t.equal(service.received(), 600)
  })

  await t.test('200 resumes from different cursors, and a later one, read each event once', async (t) => {
    const publisher = serviceAt(t, redis)
    const live = await listen(publisher)
    const toRoom = (n) => ({ filter: { arguments: { room: `${n % 200}` }, matchOmitted: true } })
    await Promise.all(range(1, 3000).map((n) => tick(publisher, n, toRoom(n))))
    await live.until(3000)
    const service = await countingService(t)
    const resume = async (room) => {
      const inbox = await listen(service, { after: live.results[room].extensions.cursor, variables: { room } })
      const expected = range(room + 2, 3000).filter((n) => n % 200 === room)
      return { found: await inbox.until(expected.at(-1)), expected }
    }
    const resumes = [...await Promise.all(range(0, 199).reverse().map(resume)), await resume(0)]
    t.same(resumes.map(({ found }) => found), resumes.map(({ expected }) => expected))
    t.equal(service.received(), 2999)
  })

  await t.test('what history.bytes has no room for is read again, and still replayed', async (t) => {
    const service = await countingService(t, { history: { bytes: 1 } })
    const after = await cursorAfter(service, 1)
    await ticks(service, 2, 100)
    t.same(await (await listen(service, { after })).until(100), range(2, 100))
    t.equal(service.received(), 199)
  })

  await t.test('a replay joins what is in Redis to what is in the process', async (t) => {
    const publisher = serviceAt(t, redis)
    const after = await cursorAfter(publisher, 1)
    await ticks(publisher, 2, 50)
    const service = await countingService(t)
    await cursorAfter(service, 51)
    await ticks(publisher, 52, 100)
    t.same(await (await listen(service, { after })).until(100), range(2, 100))
    t.equal(service.received(), 99)
  })

  await t.test('a live resolver that changes its object does not change the past', async (t) => {
    const service = serviceAt(t, redis, { resolvers: { Subscription: { tick: (object) => object.tick++ } } })
    const after = await cursorAfter(service, 1)
    await cursorAfter(service, 5)
    const inbox = await listen(service, { after })
    t.same(await inbox.when(() => inbox.values.length === 1), [5])
  })

  await t.test('after a loss, new events with the same sequences replace the remembered ones', async (t) => {
    const service = serviceAt(t, redis)
    const live = await listen(service)
    await ticks(service, 1, 3)
    await live.until(3)
    await redis.admin.flushall()
    await live.until(MISSED)
    const after = live.cursor
    await ticks(service, 11, 13)
    const inbox = await listen(service, { after })
    t.same(await inbox.when(() => inbox.values.length === 3), [11, 12, 13])
  })

  await t.test('a process that reads from Redis keeps to its own bounds, whatever is stored', async (t) => {
    const publisher = serviceAt(t, redis)
    const after = await cursorAfter(publisher, 1)
    await ticks(publisher, 2, 10)
    for (const history of [{ events: 8 }, { seconds: 0.001 }]) {
      const inbox = await listen(serviceAt(t, redis, { history }), { after })
      t.same(await inbox.when(() => inbox.values.length > 0), [MISSED], JSON.stringify(history))
    }
  })
})
