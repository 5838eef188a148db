// Pothos's smart subscriptions keep their bookkeeping by the context object, so their events need the real one.
import { EventEmitter } from 'node:events'
import SchemaBuilder from '@pothos/core'
import SmartSubscriptionsPlugin from '@pothos/plugin-smart-subscriptions'
import { fromDeliver } from 'fastify-graphql-deliver'
import t from 'tap'
import { eventually, startServer } from '../support/server.js'
import { sse, websocket } from '../support/transports.js'

const events = new EventEmitter()
const polls = new Map([['1', { id: '1', voters: [] }]])

function vote (id, user) {
  polls.set(id, { id, voters: [...polls.get(id).voters, user] })
  events.emit(`poll/${id}`)
}

const builder = new SchemaBuilder({
  plugins: [SmartSubscriptionsPlugin],
  smartSubscriptions: {
    debounceDelay: null,
    subscribe (name, { listeners }, callback) {
      listeners.set(name, (value) => callback(null, value))
      events.on(name, listeners.get(name))
    },
    unsubscribe (name, { listeners }) {
      events.off(name, listeners.get(name))
      listeners.delete(name)
    }
  }
})

const Poll = builder.objectRef('Poll').implement({
  subscribe: (subscriptions, { id }) => subscriptions.register(`poll/${id}`),
  fields: (t) => ({
    votes: t.int({ resolve: ({ voters }) => voters.length }),
    voted: t.boolean({ resolve: ({ voters }, _args, { user }) => voters.includes(user.name) })
  })
})

builder.queryType({
  fields: (t) => ({
    polls: t.field({
      type: [Poll],
      smartSubscription: true,
      subscribe: (subscriptions) => subscriptions.register('poll-added'),
      resolve: () => [...polls.values()]
    })
  })
})
builder.subscriptionType({
  fields: (t) => ({ announced: t.string({ subscribe: fromDeliver, resolve: ({ announced }) => announced }) })
})

const server = await startServer(t, {
  schema: builder.toSchema(),
  resolvers: { Subscription: { polls: { share: false } } },
  state: ({ headers }) => ({ user: { name: headers['x-user'] }, listeners: new Map() }),
  eventState: () => ({}),
  share: { deep: ['user'] }
})
const clients = await Promise.all([
  websocket.connect(t, server, { headers: { 'x-user': 'ann' } }),
  sse.connect(t, server, { headers: { 'x-user': 'bob' } })
])

await t.test('a smart subscription on a field with share: false', async (t) => {
  const calls = clients.map((client) => client.start('subscription { polls { votes voted } }'))
  const next = () => Promise.all(calls.map(async (call) => (await call.next()).data.polls))
  const empty = { votes: 0, voted: false }
  t.same(await next(), [[empty], [empty]], 'starts with the present polls')

  t.equal(events.listenerCount('poll/1'), 2, 'listens for each subscriber')
  vote('1', 'ann')
  t.same(await next(), [[{ votes: 1, voted: true }], [{ votes: 1, voted: false }]], 'follows a change of an object')

  polls.set('2', { id: '2', voters: [] })
  events.emit('poll-added')
  t.same((await next()).map((list) => list[1]), [empty, empty], 'follows a change of the list')

  vote('2', 'bob')
  t.same((await next()).map((list) => list[1].voted), [false, true], 'follows an object that was added')

  for (const call of calls) call.stop()
  await t.resolves(eventually(() => events.eventNames().length === 0), 'stops listening when its clients leave')
})

await t.test('the field beside it still shares', async (t) => {
  const calls = await Promise.all(clients.map((client) => client.subscribe('subscription { announced }')))
  await server.app.deliver({ field: 'announced', subscriptionObject: { announced: 'Closed' } })
  await Promise.all(calls.map((call) => call.next()))
  t.equal(server.app.graphql.stats({ byField: true }).fields.announced.executions, 1)
})
