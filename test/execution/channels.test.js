import { AsyncLocalStorage } from 'node:async_hooks'
import { tracingChannel } from 'node:diagnostics_channel'
import { createService } from 'fastify-graphql-deliver/core'
import * as graphql17 from 'graphql17'
import t from 'tap'
import { HOT, plain } from './support.js'

const EVENTS = ['start', 'end', 'asyncStart', 'asyncEnd', 'error']
const schema = `
  type Query { books(first: Int = 2): [Book]  late: String  broken: String  rejected: String }
  type Book { title: String }
  type Subscription { tick: Int }`
const query = 'query Shelf($first: Int) { all: books(first: $first) { __typename title } late broken rejected }'
const root = {
  books: ({ first }) => [{ title: 'Dune' }, { title: 'Emma' }].slice(0, first),
  late: async () => 'late',
  broken () { throw new Error('Thrown') },
  rejected: () => Promise.reject(new Error('Rejected'))
}

/** What `task` publishes on a channel, as `summarise` sees each message at the time of its event. */
async function listen (name, summarise, task) {
  const heard = []
  const handlers = Object.fromEntries(EVENTS.map((event) => [event, (message) => {
    heard.push(plain({ event, ...summarise(message) }))
  }]))
  const channel = tracingChannel(name)
  channel.subscribe(handlers)
  await task()
  channel.unsubscribe(handlers)
  return heard
}

const reference = () => graphql17.execute({
  schema: graphql17.buildSchema(schema),
  document: graphql17.parse(query),
  rootValue: root,
  variableValues: { first: 2 }
})

const summaries = {
  'graphql:resolve': (message) => ({
    ...message,
    result: message.result instanceof Promise ? 'a promise' : message.result,
    error: message.error?.message
  }),
  'graphql:execute': ({ schema, document, ...rest }) => ({
    ...rest,
    root: schema.getQueryType().name,
    text: document.loc.source.body
  })
}
/** Fields that settle in the same turn may do so in another order. */
const byField = (heard) => heard.toSorted((a, b) => (a.fieldPath ?? '').localeCompare(b.fieldPath ?? ''))

for (const [name, summarise] of Object.entries(summaries)) {
  await t.test(`${name} has the messages of graphql-js 17`, async (t) => {
    const expected = byField(await listen(name, summarise, reference))
    const service = createService({ schema, query: root })
    const run = () => service.resolve({ query, variables: { first: 2 } })
    t.ok(expected.length >= 4, 'graphql-js publishes on it')
    t.strictSame(byField(await listen(name, summarise, run)), expected, 'on a new plan')
    for (let count = 0; count < HOT; count++) await run()
    t.strictSame(byField(await listen(name, summarise, run)), expected, 'on a plan compiled before anybody listened')
  })
}

await t.test('a store that is bound to graphql:resolve is active in the resolver', async (t) => {
  const storage = new AsyncLocalStorage()
  const { start } = tracingChannel('graphql:resolve')
  start.bindStore(storage, ({ fieldPath, isDefaultResolver }) => `${fieldPath} ${isDefaultResolver}`)
  t.teardown(() => start.unbindStore(storage))
  const resolvers = { Query: { late: async () => storage.getStore() } }
  for (const launch of ['sync', 'async']) {
    const { data } = await createService({ schema, resolvers, launch }).resolve({ query: '{ key: late }' })
    t.equal(data.key, 'key false', launch)
  }
})

await t.test('a shared event is published once, and a notification not at all', async (t) => {
  const service = createService({ schema, subscription: { tick: 0 } })
  const heard = await listen('graphql:execute', ({ operationType }) => ({ operationType }), async () => {
    for (let count = 0; count < 3; count++) await service.subscribe({ query: 'subscription { tick }', callback () {} })
    await service.deliver({ field: 'tick' })
    await service.close()
  })
  t.same(heard, ['start', 'end'].map((event) => ({ event, operationType: 'subscription' })))
})

await t.test('the start of a subscription is published on graphql:subscribe', async (t) => {
  const subscribe = async () => { throw new Error('No source') }
  function summarise ({ operationName, operationType, error }) {
    return { operationName, operationType, error: error?.message }
  }
  const start = (resolvers) => listen('graphql:subscribe', summarise, async () => {
    const service = createService({ schema, resolvers })
    await service.subscribe({ query: 'subscription Clock { tick }', callback () {} }).catch(() => {})
    await service.close()
  })
  const operation = { operationName: 'Clock', operationType: 'subscription' }
  t.same(await start(), [{ event: 'start', ...operation }, { event: 'end', ...operation }])
  const failed = await start({ Subscription: { tick: { subscribe } } })
  t.same(failed.at(-1), { event: 'asyncEnd', ...operation, error: 'No source' })
})

await t.test('a new document is published on graphql:parse and graphql:validate', async (t) => {
  const service = createService({ schema })
  const parse = (query) => listen('graphql:parse', ({ source, result, error }) => {
    return { source, kind: result?.kind, error: error?.name }
  }, () => service.resolve({ query }))
  t.same(await parse('{ late }'), [
    { event: 'start', source: '{ late }' },
    { event: 'end', source: '{ late }', kind: 'Document' }
  ])
  t.same(await parse('{ late }'), [], 'a cached one is not')
  t.same((await parse('{'))[1], { event: 'error', source: '{', error: 'GraphQLError' })

  const validated = await listen('graphql:validate', ({ document, result }) => {
    return { text: document.loc.source.body, errors: result?.length }
  }, () => service.resolve({ query: '{ none }' }))
  t.same(validated, [{ event: 'start', text: '{ none }' }, { event: 'end', text: '{ none }', errors: 1 }])
})
