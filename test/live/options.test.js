// The option `liveQueries`, the arguments of `invalidate`, and how live queries fit in with the rest of the service.
import { createService } from 'fastify-graphql-deliver/core'
import { buildSchema, GraphQLError, printSchema } from 'graphql'
import t from 'tap'
import { plain } from '../execution/support.js'
import { CHANGE, startCell } from './cell.js'
import { modes, schema, startService, VALUE } from './support.js'

const failureOf = async (call) => {
  try {
    await call()
  } catch (error) {
    return error
  }
}

t.test('a wrong option is refused by name', async (t) => {
  const wrong = { share: ['yes', () => 'key'], interval: [-1, NaN, '100'], poll: [0, -1, true], idOf: ['id'] }
  for (const [name, values] of Object.entries(wrong)) {
    for (const value of values) {
      const expected = { code: 'FST_GQL_INVALID_OPTION', message: new RegExp(name) }
      t.throws(() => createService({ schema, liveQueries: { [name]: value } }), expected, `${name}: ${value}`)
    }
  }
  t.throws(() => createService({ schema, liveQueries: 'on' }), { code: 'FST_GQL_INVALID_OPTION' })
  const misspelt = { schema, liveQueries: { pol: 1 } }
  t.throws(() => createService(misspelt), { code: 'FST_GQL_UNKNOWN_OPTION', message: /poll/ })
})

t.test('without the option', async (t) => {
  const { service } = startCell(t, { liveQueries: false })
  const message = /Unknown directive "@live".*"liveQueries" is off/
  t.match(await service.resolve({ query: VALUE }), { errors: [{ message }] })
})

t.test('the directive', async (t) => {
  const schemas = {
    SDL: schema,
    'SDL that declares it': `${schema} directive @live on QUERY`,
    'a GraphQLSchema': buildSchema(schema),
    'a GraphQLSchema that declares it': buildSchema(`${schema} directive @live on QUERY`)
  }
  for (const [name, given] of Object.entries(schemas)) {
    t.test(`is served once, and works, with ${name}`, async (t) => {
      const { service, watch, write } = startCell(t, { schema: given })
      const { data } = await service.resolve({ query: '{ __schema { directives { name locations } } }' })
      const found = plain(data).__schema.directives.filter(({ name }) => name === 'live')
      t.strictSame(found, [{ name: 'live', locations: ['QUERY'] }])
      const { values } = await watch()
      await write(1)
      t.strictSame(values, [0, 1])
    })
  }

  t.test('is not added to the application\'s own GraphQLSchema', async (t) => {
    const given = buildSchema(schema)
    const before = printSchema(given)
    startService(t, { schema: given })
    t.equal(printSchema(given), before)
  })

  t.test('works in a schema with no subscription type', async (t) => {
    const query = { value: 0 }
    const { watch, advance } = startService(t, { schema: 'type Query { value: Int }', query, live: { poll: 1000 } })
    const { values } = await watch()
    query.value = 1
    await advance(1000)
    t.strictSame(values, [0, 1])
  })

  t.test('is refused on a mutation', async (t) => {
    const { service } = startCell(t)
    t.match(await service.resolve({ query: 'mutation @live { write }' }), { errors: [{ message: /@live/ }] })
  })

  t.test('counts only on the operation that is run', async (t) => {
    const { service, watch } = startCell(t)
    const query = 'query Live @live { value } query Plain { value }'
    t.ok(await failureOf(() => service.subscribe({ query, operationName: 'Plain', callback () {} })))
    t.strictSame((await watch(query, { operationName: 'Live' })).values, [0])
  })
})

t.test('invalidate refuses a mistake, and then runs nothing', async (t) => {
  const { service, cell, watch, settle } = startCell(t)
  await watch()
  const unknown = await failureOf(() => service.invalidate([...CHANGE, { type: 'Cel' }]))
  t.match(unknown, { code: 'FST_GQL_UNKNOWN_TYPE', message: /"Cel".*Cell/ })
  const mistakes = [
    undefined, null, 'Cell', {}, [undefined], { type: undefined }, { key: undefined }, { id: 1 }, { type: 'Int' },
    { type: 'Cell', id: undefined }, { type: 'Cell', id: null }, { type: 'Cell', id: {} }, { type: 'Cell', ids: [1] },
    { type: 'Cell', key: 'value' }
  ]
  for (const [index, mistake] of mistakes.entries()) {
    t.match(await failureOf(() => service.invalidate(mistake)), { code: /^FST_GQL_/ }, `mistake ${index}`)
  }
  await settle()
  t.equal(cell.runs.length, 1)
})

t.test('resolve() answers a live query once', async (t) => {
  const { service } = startCell(t)
  t.strictSame(plain(await service.resolve({ query: VALUE })), { data: { value: 0 } })
  t.equal(service.count(), 0)
})

t.test('variables that do not fit refuse the query', async (t) => {
  const { service } = startCell(t)
  const query = 'query ($size: Int!) @live { cell { text(size: $size) } }'
  const refusal = await failureOf(() => service.subscribe({ query, variables: { size: 'x' }, callback () {} }))
  t.match(refusal, { errors: [{ message: /\$size/ }] })
  t.equal(service.count(), 0)
})

for (const [mode, live] of Object.entries(modes)) {
  t.test(mode, async (t) => {
    t.test('a run uses the query root object, the context "Query" and the service\'s launch', async (t) => {
      const seen = []
      let isLaunched = false
      const launch = (task) => {
        isLaunched = true
        return task()
      }
      const cell = (_args, { resolverContext }) => {
        seen.push({ resolverContext, isLaunched })
        isLaunched = false
      }
      const subscription = { cell: () => seen.push('the subscription object') }
      const { watch, invalidate, service } = startService(t, { live, launch, query: { cell }, subscription })
      const { key } = await watch('query @live { cell { id } }')
      await invalidate({ type: 'Cell' })
      await service.unsubscribe({ key: await key })
      t.strictSame(seen, Array(2).fill({ resolverContext: 'Query', isLaunched: true }))
    })

    t.test('@defer and @stream have no effect', async (t) => {
      const query = { list: [1, 2], value: async () => 3 }
      const options = { schema: 'type Query { list: [Int]  value: Int }', query, incrementalDelivery: true }
      const { watch } = startService(t, { live, ...options })
      const { results } = await watch('query @live { list @stream ... @defer { value } }')
      t.strictSame(results, [{ data: { list: [1, 2], value: 3 } }])
    })

    t.test('results have no cursor, also with history', async (t) => {
      const { watch, write } = startCell(t, { live, history: true })
      const { results } = await watch(VALUE, { after: 'from a subscription' })
      await write(1)
      t.strictSame(results, [{ data: { value: 0 } }, { data: { value: 1 } }])
    })

    t.test('onOperation is asked once, and middleware wraps each run', async (t) => {
      const seen = []
      const note = (who, { type, live }) => seen.push(`${who} ${type} ${live}`)
      const wrap = async (operation, next) => note('middleware', operation) && { ...await next(), extensions: { a: 1 } }
      const onOperation = (operation) => { note('onOperation', operation) }
      const { watch, write } = startCell(t, { live, onOperation, middleware: [wrap] })
      const { results } = await watch()
      await write(1)
      t.strictSame(seen, ['onOperation query true', 'middleware query true', 'middleware query true'])
      t.strictSame(results[1], { data: { value: 1 }, extensions: { a: 1 } })
    })

    t.test('onOperation can refuse live queries alone', async (t) => {
      const onOperation = ({ live }) => { if (live) throw new GraphQLError('Not live') }
      const { service, cell } = startCell(t, { live, onOperation })
      t.match(await failureOf(() => service.subscribe({ query: VALUE, callback () {} })), { message: /Not live/ })
      t.equal(cell.runs.length, 0)
      t.same(await service.resolve({ query: '{ value }' }), { data: { value: 0 } })
    })

    t.test('eventState is asked for each run, about the field "@live"', async (t) => {
      const fields = []
      const eventState = ({ field }) => ({ user: { name: `run ${fields.push(field)}` } })
      const { watch, invalidate } = startCell(t, { live, eventState })
      const { values } = await watch('query @live { me value }', { state: { user: { name: 'the request' } } })
      await invalidate(CHANGE)
      t.strictSame(fields, ['@live', '@live'])
      t.strictSame(values, ['run 1', 'run 2'])
    })

    t.test('count, complete and stats know live queries as the field "@live"', async (t) => {
      const { service, watch, write, settle } = startCell(t, { live, audiences: ({ id }) => id })
      const ann = await watch(VALUE, { state: { id: 'ann' } })
      const bob = await watch('query @live { cell { value } }', { state: { id: 'bob' } })
      const ticks = await watch('subscription { tick }', { state: { id: 'ann' } })
      await write(1)
      t.equal(service.count(), 3)
      t.equal(service.count({ field: '@live' }), 2)
      t.equal(service.count({ field: '@live', filter: { audience: 'ann' } }), 1)
      t.equal(service.count({ field: '@live', filter: await bob.key }), 1)
      t.equal(service.count({ filter: { audience: 'ann' } }), 2)
      t.has(service.stats(), { subscriptions: 3, executions: 4, results: 4 })
      const { fields } = service.stats({ byField: true })
      t.has(fields['@live'], { subscriptions: 2, groups: 2, executions: 4, results: 4 })

      await service.complete({ field: '@live', filter: await bob.key })
      await settle()
      t.strictSame([ann.reasons, bob.reasons], [[], ['complete']], 'by key')
      await service.complete({ field: '@live' })
      await settle()
      t.strictSame([ann.reasons, ticks.reasons], [['complete'], []], 'by field')
    })

    t.test('after unsubscribe, nothing runs', async (t) => {
      const { service, cell, watch, write, advance } = startCell(t, { live: { ...live, poll: 1000 } })
      await service.unsubscribe({ key: await (await watch()).key })
      await write(1)
      await advance(5000)
      t.equal(cell.runs.length, 1)
    })

    t.test('close() ends a live query, and aborts its run', async (t) => {
      const { service, cell, watch, write } = startCell(t, { live })
      const { reasons } = await watch()
      cell.hold()
      await write(1)
      await service.close()
      t.strictSame(reasons, ['closed'])
      t.ok(cell.runs[1].signal.aborted)
    })
  })
}

t.test('a filter on "@live" takes only an audience or a key', async (t) => {
  const { service } = startCell(t)
  for (const filter of [{ arguments: { size: 1 } }, { directives: { live: {} } }]) {
    t.throws(() => service.count({ field: '@live', filter }), { code: /^FST_GQL_/ })
    t.match(await failureOf(() => service.complete({ field: '@live', filter })), { code: /^FST_GQL_/ })
  }
})

t.test('deliver refuses the field "@live"', async (t) => {
  const { service } = startCell(t)
  t.match(await failureOf(() => service.deliver({ field: '@live', subscriptionObject: {} })), { code: /^FST_GQL_/ })
})
