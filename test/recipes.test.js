// Runs the code of docs/recipes.md as it stands there. Each block's first line names its file.
import Fastify from 'fastify'
import graphql from 'fastify-graphql-deliver'
import t from 'tap'
import { gate, nextTurn, POSTED, schema } from './subscription/support.js'
import { recipesOf } from './support/recipes.js'

const { names, recipe } = recipesOf('docs/recipes.md')
t.strictSame(names, ['metrics.js', 'limited.js', 'worker.js', 'pooled.js'], 'every recipe is tested below')

const ask = async (app, query) => (await app.inject({ method: 'POST', url: '/graphql', payload: { query } })).json()
const event = (text) => ({ field: 'posted', subscriptionObject: { posted: { text } } })

function newApp (t) {
  const app = Fastify()
  t.teardown(() => app.close())
  return app
}

t.test('Prometheus gets the figures of stats() at each scrape', async (t) => {
  const app = newApp(t)
  await app.register(graphql, { schema })
  await app.register((await recipe('metrics.js')).default)
  for (let count = 0; count < 3; count++) await app.graphql.subscribe({ query: POSTED, callback () {} })
  for (const events of [1, 2]) {
    await app.deliver(event('a'))
    const { body, headers } = await app.inject('/metrics')
    t.match(headers['content-type'], /^text\/plain; version=/)
    t.strictSame(body.match(/^graphql_\w+\{field="posted".*/gm), [
      'graphql_subscriptions{field="posted"} 3',
      'graphql_groups{field="posted"} 1',
      'graphql_pending{field="posted"} 0',
      `graphql_events_total{field="posted"} ${events}`,
      `graphql_executions_total{field="posted"} ${events}`,
      `graphql_results_total{field="posted"} ${3 * events}`,
      'graphql_disconnected_total{field="posted"} 0',
      'graphql_resumed_total{field="posted"} 0',
      'graphql_missed_total{field="posted"} 0',
      'graphql_mismatches_total{field="posted"} 0'
    ])
    t.match(body, 'graphql_results_total{field="ticked"} 0\n', 'another field has figures of its own')
  }
})

t.test('Prometheus learns which read keeps a field from being shared', async (t) => {
  const app = newApp(t)
  await app.register(graphql, {
    schema,
    resolvers: { Message: { reader: (_message, _args, { state }) => state.user.id } },
    eventState: () => ({}),
    share: { deep: ['user'] }
  })
  await app.register((await recipe('metrics.js')).default)
  const query = 'subscription { posted { reader } }'
  for (const id of ['a', 'b', 'c']) await app.graphql.subscribe({ query, state: { user: { id } }, callback () {} })
  await app.deliver(event('a'))
  t.strictSame((await app.inject('/metrics')).body.match(/^graphql_unshared.*/gm), [
    'graphql_unshared_total{field="posted",by="Message.reader",read="user.id"} 2'
  ])
})

t.test('p-limit bounds mutations and their events apart', async (t) => {
  const app = newApp(t)
  const started = { mutations: 0, events: 0 }
  const proceed = gate()
  const deliver = await (await recipe('limited.js')).serve(app, {
    schema,
    mutation: {
      async post () {
        started.mutations++
        await deliver(event(() => (started.events++, proceed)))
        return true
      }
    }
  })
  const texts = []
  await app.graphql.subscribe({ query: POSTED, callback: ({ data }) => texts.push(data.posted.text) })
  const answers = Promise.all(Array.from({ length: 10 }, () => app.graphql.resolve({ query: 'mutation { post }' })))
  await nextTurn()
  t.strictSame(started, { mutations: 4, events: 2 })
  proceed.resolve('a')
  t.strictSame([await answers, texts], [Array(10).fill({ data: { post: true } }), Array(10).fill('a')])
})

t.test('Piscina computes on another thread, and stops when the client leaves', async (t) => {
  const app = newApp(t)
  let service
  app.addHook('onRequest', async ({ server }) => { service = server.graphql })
  await app.register((await recipe('pooled.js')).default)
  t.strictSame(await ask(app, '{ fibonacci(n: 20) }'), { data: { fibonacci: 6765 } })

  const leaving = new AbortController()
  const endless = service.resolve({ query: '{ fibonacci(n: 200) }', signal: leaving.signal })
  t.strictSame(await ask(app, '{ fibonacci(n: 10) }'), { data: { fibonacci: 55 } })
  leaving.abort()
  t.match(await endless, { errors: [{ originalError: { name: 'AbortError' } }] })
})
