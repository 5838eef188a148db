// During a deploy, processes of the last release and of this one share a Redis, and clients move between them.
import t from 'tap'
import { cursorAfter, listen, MISSED, range, schema, tick, ticks } from '../history/support.js'
import { redisTest, startRedis } from '../support/redis.js'
import * as release from './fixtures/generated/release-0.1.0.js'
import { serviceAt } from './support.js'

function oldServiceAt (t, redis) {
  const logger = { error () {}, warn () {} }
  const broker = release.redisBroker({ client: redis.client() })
  const service = release.createService({ schema, query: { hello: 'world' }, history: true, broker, logger })
  t.teardown(() => service.close())
  return service
}

const directions = { 'from 0.1.0 to this release': [oldServiceAt, serviceAt], back: [serviceAt, oldServiceAt] }

for (const [name, [startSource, startTarget]] of Object.entries(directions)) {
  await redisTest(t, name, async (t) => {
    const redis = await startRedis(t)
    t.beforeEach(() => redis.admin.flushall())

    await t.test('events of both arrive in one order, and then complete', async (t) => {
      const [source, target] = [startSource(t, redis), startTarget(t, redis)]
      const inbox = await listen(target, { variables: { room: 'a' } })
      for (const n of range(1, 20)) await tick(n % 2 ? source : target, n)
      await tick(source, -1, { filter: { arguments: { room: 'b' } } })
      await source.complete({ field: 'tick' })
      t.equal(await inbox.ended, 'complete')
      t.same(inbox.values, range(1, 20))
    })

    await t.test('a cursor resumes on a process that started later, also after a restart of Redis', async (t) => {
      const source = startSource(t, redis)
      const after = await cursorAfter(source, 1)
      await ticks(source, 2, 300)
      await redis.admin.save()
      await redis.stop()
      await redis.start()
      await tick(source, 301)
      t.same(await (await listen(startTarget(t, redis), { after })).until(301), range(2, 301))
    })

    await t.test('a loss that one has noticed voids the earlier cursors for the other', async (t) => {
      const source = startSource(t, redis)
      const after = await cursorAfter(source, 1)
      await redis.admin.save()
      await tick(source, 2)
      await redis.stop()
      await redis.start()
      await tick(source, 3)
      const inbox = await listen(startTarget(t, redis), { after })
      await tick(source, 4)
      t.same(await inbox.until(4), [MISSED, 4])
    })
  })
}
