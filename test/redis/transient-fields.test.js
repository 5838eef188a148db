// A service's own fields, which no schema has, at the level of the link between a service and its broker.
import { redisBroker } from 'fastify-graphql-deliver/redis'
import t from 'tap'
import { connect } from '../../dist/core/history/broker.js'
import { MemoryLink } from '../../dist/core/history/memory-link.js'
import { listen, schema, tick } from '../history/support.js'
import { redisTest, startRedis } from '../support/redis.js'
import { eventually } from '../support/server.js'
import * as release from './fixtures/generated/release-0.1.0.js'

const LIVE = '@live'
const history = { seconds: 3600, events: 100_000, bytes: 1e6 }
const message = (n, field = LIVE) => ({ kind: 'deliver', field, subscriptionObject: { n } })

function hostOf (fields) {
  const [received, gaps, logs] = [[], [], []]
  const log = (details) => logs.push(details)
  return {
    fields,
    transientFields: [LIVE],
    history,
    logger: { error: log, warn: log },
    receive: (message) => { received.push(message) },
    missed: (field) => gaps.push(field),
    received,
    gaps,
    logs
  }
}

t.test('in memory', async (t) => {
  function start (t, fields) {
    const host = hostOf(fields)
    const link = new MemoryLink(host, history)
    t.teardown(() => link.close())
    return { host, link }
  }

  t.test('a message on a field that the service does not list reaches nobody', async (t) => {
    const { host, link } = start(t, ['tick'])
    await link.publish(message(1))
    t.strictSame(host.received, [])
  })

  t.test('a message on a transient field is delivered and counted, and not kept', async (t) => {
    const { host, link } = start(t, [LIVE])
    const before = link.head(LIVE)
    await link.publish(message(1))
    t.strictSame(host.received, [message(1)])
    t.equal(link.head(LIVE).sequence, 1)
    t.equal(link.read(LIVE, before, link.head(LIVE)), undefined)
  })
})

redisTest(t, 'through Redis', async (t) => {
  const redis = await startRedis(t)
  await redis.admin.acl('SETUSER', 'app', 'on', '>secret', '~{graphql}:*', '+@all', '-@dangerous', '+info')
  t.beforeEach(() => redis.admin.flushall())

  async function start (t, fields) {
    const host = hostOf(fields)
    const link = redisBroker({ client: redis.client({ username: 'app', password: 'secret' }) })[connect](host)
    t.teardown(() => link.close())
    for (const field of fields) await link.catchUp(field, false)
    return { host, link }
  }

  await t.test('services that list the field get its messages, also from those that do not', async (t) => {
    const [listing, other, bare] = [await start(t, ['tick', LIVE]), await start(t, ['tick']), await start(t, [])]
    for (const [n, { link }] of [listing, other, bare].entries()) await link.publish(message(n))
    await listing.link.catchUp(LIVE, true)
    t.strictSame(listing.host.received, [0, 1, 2].map((n) => message(n)))
    t.strictSame(other.host.received, [])
  })

  await t.test('its stream lasts 30 seconds, while the others last as long as the history', async (t) => {
    await start(t, [LIVE])
    const { link } = await start(t, ['tick'])
    await Promise.all([link.publish(message(1)), link.publish(message(2, 'tick'))])
    const ttl = await redis.admin.ttl(`{graphql}:events:${LIVE}`)
    t.ok(ttl > 0 && ttl <= 30, `${ttl} seconds`)
    t.ok(await redis.admin.ttl('{graphql}:events:tick') > 3000)
  })

  await t.test('a loss on it is reported', async (t) => {
    const { host, link } = await start(t, [LIVE])
    await link.publish(message(1))
    await redis.admin.flushall()
    await link.publish(message(2))
    await eventually(() => host.received.at(-1)?.subscriptionObject.n === 2)
    t.strictSame(host.gaps, [LIVE])
  })

  await t.test('an earlier release beside it goes on, and is not warned of it', async (t) => {
    const warnedOf = []
    const log = ({ field }) => warnedOf.push(field)
    const broker = release.redisBroker({ client: redis.client() })
    const old = release.createService({ schema, history: true, broker, logger: { error: log, warn: log } })
    t.teardown(() => old.close())
    const inbox = await listen(old)
    const { link } = await start(t, [LIVE])
    await link.publish(message(1))
    await link.publish(message(2, 'added'))
    await tick(old, 3)
    t.same(await inbox.until(3), [3])
    await eventually(() => warnedOf.includes('added'))
    t.strictSame(warnedOf, ['added'])
  })
})
