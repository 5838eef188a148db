import { createService } from 'fastify-graphql-deliver/core'
import { redisBroker } from 'fastify-graphql-deliver/redis'
import t from 'tap'
import { isolate } from '../redis/support.js'
import { clientFor, redisTest, startProxy, startRedis } from '../support/redis.js'
import { eventually } from '../support/server.js'

await redisTest(t, 'a change whose invalidate() failed in an outage shows once Redis is back', async (t) => {
  const proxy = await startProxy(t, (await startRedis(t)).port)
  const query = { value: 0 }
  const broker = redisBroker({ client: clientFor(t, proxy.port) })
  const schema = 'type Query { value: Int }'
  const service = createService({ schema, query, liveQueries: true, broker, logger: false })
  t.teardown(() => service.close())
  const values = []
  await service.subscribe({ query: 'query @live { value }', callback: ({ data }) => values.push(data.value) })
  await eventually(() => values.length === 1)

  const restore = isolate(proxy)
  query.value = 1
  await t.rejects(service.invalidate({ type: 'Query' }), { code: 'FST_GQL_BROKER_UNAVAILABLE' })
  restore()
  await eventually(() => values.length === 2)
  t.strictSame(values, [0, 1])
})
