// What must hold wherever an application signs its user in after `state` has run, as a Nest guard does.
//
// A *way* is `{ serve(t, signIn, options) }`. It starts a server with `options` and the fields `tick: Int` and
// `mine: String`, which is the user's name. When a subscription starts, the server awaits `signIn(holder, token)`,
// which puts `user` on the holder: the state, or its `req`. The token is the header `x-user`.
import { redisBroker } from 'fastify-graphql-deliver/redis'
import { GraphQLError } from 'graphql'
import { MISSED, tick } from '../history/support.js'
import { isolate } from '../redis/support.js'
import { clientFor, redisTest, startProxy, startRedis } from '../support/redis.js'
import { deferred, eventually } from '../support/server.js'
import { websocket } from '../support/transports.js'
import { hasEnded, valuesIn } from './calls.js'

const TICK = 'subscription { tick }'
/** An event for everybody. A subscription that hears it has not been ended. */
const LAST = 99

export const userOf = (state) => state.user ?? state.req?.user
const to = (audience) => ({ filter: { audience } })

async function setUp (t, way, transport, options) {
  const accounts = { asked: 0, answer: undefined, lifetime: undefined, locked: false }
  async function signIn (holder, name) {
    accounts.asked++
    await accounts.answer
    if (accounts.locked) throw new GraphQLError('The account is locked', { extensions: { code: 'LOCKED' } })
    holder.user = { name, expires: accounts.lifetime && Date.now() + accounts.lifetime }
  }
  const server = await way.serve(t, signIn, {
    history: true,
    audiences: (state) => [userOf(state)?.name ?? 'guests'],
    expiresAt: (state) => userOf(state)?.expires,
    ...options
  })
  const { service } = server

  async function start (user, { query = TICK, after } = {}) {
    const client = await transport.connect(t, server, { headers: { 'x-user': user } })
    return client.start({ query, extensions: { acknowledge: true, after } })
  }

  /** Waits until the subscription is live or over. */
  async function settled (call) {
    await eventually(() => call.results.some(({ extensions }) => extensions?.live) || hasEnded(call))
    return call
  }

  return {
    service,
    accounts,
    subscribe: async (user, request) => settled(await start(user, request)),
    /** Subscribes, and runs `meanwhile` while the user is being looked up. */
    async subscribeDuring (user, meanwhile) {
      const { asked } = accounts
      accounts.answer = deferred()
      const call = await start(user)
      await eventually(() => accounts.asked > asked)
      await meanwhile()
      accounts.answer.resolve()
      return settled(call)
    },
    /** Sends `LAST`, ends every subscription, and gives all that this one has heard. */
    async heardBy (call) {
      await tick(service, LAST)
      await service.complete({ field: 'tick' })
      await call.ended
      return valuesIn(call)
    }
  }
}

export function signInTests (t, way, transport) {
  t.test('events for the user\'s audience arrive, and those for guests do not', async (t) => {
    const { service, subscribe, heardBy } = await setUp(t, way, transport)
    const call = await subscribe('ann')
    await tick(service, 1, to('guests'))
    await tick(service, 2, to('ann'))
    await tick(service, 3, to('bob'))
    t.strictSame(await heardBy(call), [2, LAST])
  })

  t.test('events that are delivered during the sign-in go by the user\'s audience, in order', async (t) => {
    const { service, subscribeDuring, heardBy } = await setUp(t, way, transport)
    const call = await subscribeDuring('ann', async () => {
      await tick(service, 1, to('ann'))
      await tick(service, 2, to('guests'))
      await tick(service, 3)
      await tick(service, 4, to('bob'))
      await tick(service, 5, to(['bob', 'ann']))
    })
    t.strictSame(await heardBy(call), [1, 3, 5, LAST])
  })

  t.test('a replay goes by the user\'s audience', async (t) => {
    const { service, subscribe, heardBy } = await setUp(t, way, transport)
    const first = await subscribe('ann')
    first.stop()
    await tick(service, 1, to('guests'))
    await tick(service, 2, to('ann'))
    await tick(service, 3, to('bob'))
    const call = await subscribe('ann', { after: first.results[0].extensions.cursor })
    t.strictSame(valuesIn(call).filter((value) => value !== MISSED), [2])
    t.equal((await heardBy(call)).at(-1), LAST, 'live events follow')
  })

  t.test('complete() for the user\'s audience ends that user\'s subscription alone', async (t) => {
    const { service, subscribe, heardBy } = await setUp(t, way, transport)
    const [ann, bob] = [await subscribe('ann'), await subscribe('bob')]
    await service.complete(to('ann'))
    t.strictSame(await heardBy(ann), [])
    t.strictSame(await heardBy(bob), [LAST])
  })

  t.test('complete() for the user\'s audience holds when it is called during the sign-in', async (t) => {
    const { service, subscribeDuring, heardBy } = await setUp(t, way, transport)
    const call = await subscribeDuring('ann', async () => {
      await service.complete(to('ann'))
      await tick(service, 1)
    })
    t.strictSame(await heardBy(call), [])
    t.strictSame(await call.ended, { reason: 'complete' })
  })

  t.test('complete() for another user during the sign-in ends nothing', async (t) => {
    const { service, subscribeDuring, heardBy } = await setUp(t, way, transport)
    const call = await subscribeDuring('ann', () => service.complete(to('bob')))
    await tick(service, 1, to('ann'))
    t.strictSame(await heardBy(call), [1, LAST])
  })

  t.test('the client is disconnected when the user\'s credentials run out', async (t) => {
    const { accounts, subscribe } = await setUp(t, way, transport)
    accounts.lifetime = 20
    const call = await subscribe('ann')
    await eventually(() => hasEnded(call))
    if (transport.kind === 'websocket') t.match(await call.ended, { reason: 'cut', code: 4403 })
    // Apollo's multipart client is told with an error.
    else t.ok((await call.ended).reason === 'cut' || call.results.at(-1).errors)
  })

  t.test('the share key is the user\'s, so nobody gets another\'s result', async (t) => {
    const share = (state) => userOf(state)?.name ?? 'guest'
    const { service, subscribe } = await setUp(t, way, transport, { share })
    const calls = []
    for (const user of ['ann', 'bob', 'ann']) calls.push(await subscribe(user, { query: 'subscription { mine }' }))
    await service.deliver({ field: 'mine', subscriptionObject: {} })
    await eventually(() => calls.every((call) => valuesIn(call).length > 0))
    t.strictSame(calls.map(valuesIn), [['ann'], ['bob'], ['ann']])
    t.equal(service.stats().executions, 2, 'equal keys still share')
  })
}

/** After a gap a subscription may go on in place, or its client may be disconnected. These tests allow both. */
export function gapTests (t, way) {
  async function beforeGap (t) {
    const redis = await startRedis(t)
    const proxy = await startProxy(t, redis.port)
    const app = await setUp(t, way, websocket, { broker: redisBroker({ client: clientFor(t, proxy.port) }) })
    const first = await app.subscribe('ann')

    /** Gives the call that follows the gap: the first, or the one that a client makes when it is told to come back. */
    async function gap () {
      const restore = isolate(proxy)
      await redis.admin.flushall()
      restore()
      await eventually(() => hasEnded(first) || valuesIn(first).length > 0)
      await eventually(() => tick(app.service, 0).then(() => true, () => false))
      await eventually(() => hasEnded(first) || valuesIn(first).includes(0))
      return hasEnded(first) && (await first.ended).code === 1013 ? app.subscribe('ann') : first
    }
    return { ...app, gap }
  }
  const sinceGap = (values) => values.filter((value) => value !== MISSED && value !== 0)

  redisTest(t, 'after a gap in Redis, events go by the user\'s audience, and complete() finds the user', async (t) => {
    const { service, gap, heardBy } = await beforeGap(t)
    const call = await gap()
    await tick(service, 1, to('guests'))
    await tick(service, 2, to('ann'))
    await service.complete(to('ann'))
    t.strictSame(sinceGap(await heardBy(call)), [2])
  })

  redisTest(t, 'after a gap in Redis, the user\'s credentials still run out', async (t) => {
    const { accounts, gap } = await beforeGap(t)
    accounts.lifetime = 20
    const call = await gap()
    await eventually(() => hasEnded(call))
    t.match(await call.ended, { code: 4403 })
  })

  redisTest(t, 'a user who is locked out during a gap in Redis hears no more', async (t) => {
    const { accounts, gap, heardBy } = await beforeGap(t)
    accounts.locked = true
    t.strictSame((await heardBy(await gap())).filter((value) => value !== MISSED), ['LOCKED'])
  })
}
