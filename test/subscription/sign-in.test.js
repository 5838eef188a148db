import { fromDeliver } from 'fastify-graphql-deliver'
import { PubSub } from 'graphql-subscriptions'
import t from 'tap'
import { listen, startService, tick } from '../history/support.js'
import { eventually, startServer } from '../support/server.js'
import { streamingTransports, websocket } from '../support/transports.js'
import { valuesIn } from './calls.js'
import { gapTests, signInTests, userOf } from './sign-in.js'

const schema = 'type Query { ok: Int }  type Subscription { tick: Int  mine: String }'
const name = (_parent, _args, { state }) => userOf(state).name

/** `configure(check)` gives the options of a server that calls `check(state)` as a subscription starts. */
const wayOf = (configure) => ({
  async serve (t, signIn, options) {
    const server = await startServer(t, {
      schema,
      state: (request) => ({ token: request.headers['x-user'] }),
      ...configure((state) => signIn(state, state.token)),
      ...options
    })
    return { ...server, service: server.app.graphql }
  }
})

const withHooks = (hooksFor) =>
  wayOf((check) => ({
    resolvers: { Subscription: { tick: hooksFor(check), mine: { ...hooksFor(check), resolve: name } } }
  }))

const ways = {
  authorize: withHooks((check) => ({ authorize: (_args, { state }) => check(state).then(() => true) })),
  subscribe: withHooks((check) => ({ subscribe: (_parent, _args, { state }) => check(state).then(fromDeliver) })),
  'a generator\'s first step': withHooks((check) => ({
    // eslint-disable-next-line require-yield
    async * subscribe (_parent, _args, { state }) {
      await check(state)
      return fromDeliver()
    }
  })),
  NotifySubscribe: wayOf((check) => {
    async function notify (_args, { resolverContext, state }) {
      if (resolverContext === 'NotifySubscribe') await check(state)
    }
    const mine = (parent, args, params) => parent.mine ? parent.mine(args, params) : name(parent, args, params)
    return { subscription: { tick: notify, mine: notify }, resolvers: { Subscription: { mine } } }
  })
}

for (const [place, way] of Object.entries(ways)) {
  t.test(`a user who is signed in by ${place}`, async (t) => {
    for (const transport of place === 'authorize' ? streamingTransports : [websocket]) {
      t.test(transport.name, async (t) => signInTests(t, way, transport))
    }
  })
}

t.test('with Redis', async (t) => {
  // These mostly wait for the broker to reconnect.
  t.jobs = 4
  for (const [place, way] of Object.entries(ways)) t.test(`signed in by ${place}`, async (t) => gapTests(t, way))
})

t.test('a generator that signs the user in and then waits for a pub/sub has the user\'s audience', async (t) => {
  const pubsub = new PubSub()
  async function * subscribe (_parent, _args, { state }) {
    state.user = await Promise.resolve('ann')
    yield* pubsub.asyncIterableIterator('tick')
  }
  const server = await startServer(t, {
    schema,
    state: () => ({}),
    audiences: ({ user }) => [user ?? 'guests'],
    resolvers: { Subscription: { tick: { subscribe } } }
  })
  const call = await (await websocket.connect(t, server)).subscribe('subscription { tick }')
  await tick(server.app, 1, { filter: { audience: 'guests' } })
  await tick(server.app, 2, { filter: { audience: 'ann' } })
  await tick(server.app, 3)
  await eventually(() => valuesIn(call).includes(3))
  t.strictSame(valuesIn(call), [2, 3])
})

t.test('in process', async (t) => {
  function authorize (_args, { state }) {
    state.user = { name: 'ann' }
    return true
  }
  const resolvers = { Subscription: { tick: { authorize } } }

  t.test('a subscriber has the audiences of the user whom authorize signed in', async (t) => {
    const service = startService(t, { resolvers, audiences: ({ user }) => user ? [user.name] : [] })
    await listen(service, { state: {} })
    t.equal(service.count({ filter: { audience: 'ann' } }), 1)
  })

  t.test('a subscription is refused if audiences throws for the signed-in user', async (t) => {
    const service = startService(t, { resolvers, audiences: ({ user }) => user ? user.teams.map(String) : [] })
    await t.rejects(listen(service, { state: {} }))
    t.equal(service.count(), 0)
  })
})
