// That each is answered or refused. How quickly is for `bench/hostile.js`.
import t from 'tap'
import { hostileService, times } from '../document/hostile.js'
import { startServer } from '../support/server.js'
import { hostileIncremental } from './hostile.js'
import { ask, errorsOf } from './support.js'

const { url } = await startServer(
  t, { service: hostileService({ incrementalDelivery: true }) }, { fastify: { logger: false } }
)

for (const [title, [request, expected]] of Object.entries(hostileIncremental)) {
  await t.test(title, async (t) => {
    // This format has the more to plan, since it finds out which fragments share each field.
    const parts = await ask(url, request(), 'v0.2')
    const limit = errorsOf(parts).findLast(({ extensions }) => extensions?.limit)?.extensions.limit
    t.equal(limit ?? 'data', expected)
    t.notOk(parts.at(-1).hasNext, 'the response ends')
  })
}

await t.test('a higher limits.fields allows more @defers', async (t) => {
  const query = `{ ${times(1001, '... @defer { hello }')} }`
  const resolveWith = (fields) => hostileService({ incrementalDelivery: true, limits: { fields } }).resolve({ query })
  t.match((await resolveWith(20_000)).errors, [{ message: /too many @defer and @stream directives/ }])
  t.same((await resolveWith(20_020)).data, { hello: 'world' })
})
