// During a deploy two releases share one Redis, and clients bring cursors from the older. So a fixture is never
// changed: a new format gets a new fixture, and the old ones must still open.
import { deepStrictEqual } from 'node:assert'
import { readFileSync } from 'node:fs'
import { parse, stringify } from 'devalue'
import { redisBroker } from 'fastify-graphql-deliver/redis'
import t from 'tap'
import { listen, startService } from '../history/support.js'
import { redisTest, startRedis } from '../support/redis.js'

const fixture = JSON.parse(readFileSync(new URL('fixtures/format-1.json', import.meta.url), 'utf8'))
const [STATE, STREAM] = ['{graphql}:state:tick', '{graphql}:events:tick']

const shared = { id: 1 }
const rich = {
  tick: 2,
  at: new Date(86_400_000),
  big: 2n ** 70n,
  map: new Map([['key', new Set([1, 2])]]),
  odd: [undefined, null, NaN, -0],
  twice: [shared, shared],
  text: 'é "😀"\n'
}

await redisTest(t, 'format version 1', async (t) => {
  const redis = await startRedis(t)
  t.beforeEach(() => redis.admin.flushall())
  const start = (t, options) => startService(t, {
    broker: redisBroker({ client: redis.client() }),
    history: { seconds: 1e10 },
    subscription: { tick: 4 },
    audiences: () => ['user:ann'],
    ...options
  })

  async function load () {
    for (const [key, values] of Object.entries(fixture.hashes)) await redis.admin.hset(key, values)
    for (const [id, values] of fixture.streams[STREAM]) {
      await redis.admin.xadd(STREAM, id, ...Object.entries(values).flat())
    }
  }

  await t.test('is read, from a cursor of version 1', async (t) => {
    await load()
    const objects = new Map()
    const service = start(t, {
      resolvers: { Subscription: { tick: (object) => { objects.set(object?.tick, object); return object?.tick } } }
    })
    const inbox = await listen(service, { after: fixture.cursor, variables: { room: 'a' } })
    t.equal(await inbox.ended, 'complete')
    t.same(inbox.values, [1, 2, 4])
    deepStrictEqual(objects.get(2), rich)
    t.same(service.logs, [])
  })

  await t.test('has a suffix for a cursor that is still owed initial', async (t) => {
    await load()
    const service = start(t, { resolvers: { Subscription: { tick: { initial: () => ({ tick: 0 }) } } } })
    const inbox = await listen(service, { after: `${fixture.cursor}.i`, variables: { room: 'a' } })
    await inbox.ended
    t.same(inbox.values, [0, 1, 2, 4])
  })

  await t.test('is what is written', async (t) => {
    const service = start(t)
    const inbox = await listen(service, { variables: { room: 'a' } })
    await service.deliver({ field: 'tick', subscriptionObject: { tick: 1 } })
    await service.deliver({
      field: 'tick',
      filter: { arguments: { room: 'a' }, audience: ['user:ann'] },
      subscriptionObject: rich
    })
    await service.deliver({ field: 'tick', filter: { arguments: { room: 'b' } }, subscriptionObject: { tick: 3 } })
    await service.deliver({ field: 'tick' })
    await service.complete({ field: 'tick', filter: { arguments: { room: 'a' } } })
    await inbox.ended

    const state = await redis.admin.hgetall(STATE)
    t.same(Object.keys(state).sort(), Object.keys(fixture.hashes[STATE]).sort())
    const written = await redis.admin.xrange(STREAM, '-', '+')
    t.same(written, fixture.streams[STREAM].map(([, values], index) => {
      const time = written[index][1].find((text) => /^\d{13}$/.test(text))
      // A `complete` also says when it was called, in a last member that a reader may ignore.
      const { sentAt } = parse(written[index][1].at(-1))
      const data = sentAt === undefined ? values.data : stringify({ ...parse(values.data), sentAt })
      return [`${state.base}-${index + 1}`, Object.entries({ ...values, epoch: state.epoch, time, data }).flat()]
    }))
    t.same(
      inbox.results.map(({ extensions }) => extensions.cursor),
      [1, 2, 4].map((sequence) => `1.${state.epoch}.${sequence}`)
    )
  })
})
