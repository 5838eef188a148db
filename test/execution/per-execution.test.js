// What graphql-js makes anew for each execution belongs to one execution here too, though plans are cached.
import { tracingChannel } from 'node:diagnostics_channel'
import { batchDelegateToSchema } from '@graphql-tools/batch-delegate'
import { makeExecutableSchema } from '@graphql-tools/schema'
import DataLoader from 'dataloader'
import { createService } from 'fastify-graphql-deliver/core'
import { execute, parse, versionInfo } from 'graphql'
import t from 'tap'
import { asker, coldAndHot, HOT, plain } from './support.js'

const typeDefs = `
  input Range { from: Int = 0 }
  type Query { rows: [Row] }
  type Subscription { changed: [Row] }
  type Row { id: Int  secret(range: Range = {}): String  next: Row }`
const rows = () => [{ id: 1 }, { id: 2 }]

/** Each gives a service's options, for resolvers that take graphql-js's four arguments. */
const STYLES = {
  'a GraphQLSchema': (resolvers) => ({ schema: makeExecutableSchema({ typeDefs, resolvers }) }),
  SDL (resolvers) {
    const adapt = (resolve) => (parent, args, params) => resolve(parent, args, params.state, params.info)
    const mapValues = (object, change) => Object.fromEntries(Object.entries(object).map(([k, v]) => [k, change(v)]))
    return { schema: typeDefs, resolvers: mapValues(resolvers, (fields) => mapValues(fields, adapt)) }
  }
}

/** A resolver that keeps its loader under a member of `info`. `batches` gets the keys of each batch. */
function loadingBy (member, batches = []) {
  const loaders = new WeakMap()
  return ({ id }, _, { user }, info) => {
    if (!loaders.has(info[member])) {
      loaders.set(info[member], new DataLoader(async (ids) => batches.push(ids) && ids.map((id) => `${user} ${id}`)))
    }
    return loaders.get(info[member]).load(id)
  }
}

const secretsOf = (user) => [{ secret: `${user} 1` }, { secret: `${user} 2` }]

for (const [style, optionsFor] of Object.entries(STYLES)) {
  for (const member of ['fieldNodes', 'fragments', 'variableValues']) {
    await t.test(`with ${style}, a loader that is kept under info.${member} serves one request`, async (t) => {
      const batches = []
      const ask = asker(optionsFor({ Query: { rows }, Row: { secret: loadingBy(member, batches) } }))
      let user = 0
      await coldAndHot(async () => {
        await ask('{ rows { secret } }', {}, { state: { user: 'another' } })
        batches.length = 0
        return ask('{ rows { secret } }', {}, { state: { user: ++user } })
      }, ({ data }, when) => {
        t.same(data.rows, secretsOf(user), `${when}: the rows are the user's own`)
        t.same(batches, [[1, 2]], `${when}: they are loaded in one batch`)
      })
    })

    await t.test(`with ${style}, a loader that is kept under info.${member} serves one subscriber`, async (t) => {
      const service = createService(optionsFor({ Row: { secret: loadingBy(member) } }))
      const last = {}
      for (const user of ['a', 'b']) {
        const callback = ({ data }) => { last[user] = data.changed }
        await service.subscribe({ query: 'subscription { changed { secret } }', state: { user }, callback })
      }
      await coldAndHot(() => service.deliver({ field: 'changed', subscriptionObject: { changed: rows() } })
        .then(() => new Promise(setImmediate)), (_, when) => {
        t.same(last, { a: secretsOf('a'), b: secretsOf('b') }, when)
      })
    })
  }

  await t.test(`with ${style}, two executions share just the objects that they share in graphql-js`, async (t) => {
    let seen = []
    const note = (value) => (_, args, __, info) => {
      const { fieldNodes, fragments, variableValues, path, operation } = info
      seen.push(args, info, fieldNodes[0], fragments, variableValues, path, path.prev, operation)
      // graphql 17 makes `fieldNodes` for each call. We keep to 16's one for each execution, which batching needs.
      seen.push(...versionInfo.major < 17 ? [fieldNodes] : [variableValues.coerced, variableValues.sources])
      return value()
    }
    const resolvers = { Query: { rows: note(rows) }, Row: { next: note(() => ({})), secret: note(() => '') } }
    const query = parse(`
      query ($n: Int) { rows { ...F next { ...F } } }
      fragment F on Row { secret(range: { from: $n }) }`)
    /** For each object that two executions hand out, where it was first seen. */
    async function identities (run) {
      seen = []
      await run()
      await run()
      return seen.map((object) => seen.indexOf(object))
    }
    const schema = makeExecutableSchema({ typeDefs, resolvers })
    const expected = await identities(() => execute({ schema, document: query }))
    const service = createService(optionsFor(resolvers))
    await coldAndHot(() => identities(() => service.resolve({ query })), (got, when) => t.same(got, expected, when))
  })

  await t.test(`with ${style}, a resolver that empties its info harms no other request`, async (t) => {
    function spoil (_, __, { spoils }, info) {
      if (!spoils) return rows()
      info.fieldNodes.length = 0
      delete info.fragments.F
      return null
    }
    const ask = asker(optionsFor({ Query: { rows: spoil } }))
    const query = '{ rows { ...F } } fragment F on Row { id }'
    await ask(query, {}, { state: { spoils: true } })
    t.same(await ask(query), { data: { rows: rows() } })
  })
}

await t.test('a selection that is compiled in the middle of a list keeps its info.fieldNodes', async (t) => {
  const arrays = new Set()
  const many = () => Array.from({ length: 2 * HOT }, () => ({}))
  const secret = (_, __, ___, { fieldNodes }) => arrays.add(fieldNodes).size
  await asker(STYLES['a GraphQLSchema']({ Query: { rows: many }, Row: { secret } }))('{ rows { secret } }')
  t.equal(arrays.size, 1)
})

await t.test('a change to an error\'s nodes reaches no other request', async (t) => {
  const service = createService({ schema: typeDefs, query: { rows: () => new Error('No rows') } })
  const first = await service.resolve({ query: '{ rows { id } }' })
  first.errors[0].nodes.length = 0
  t.same(plain(await service.resolve({ query: '{ rows { id } }' })).errors[0].locations, [{ line: 1, column: 3 }])
})

await t.test('batchDelegateToSchema loads each user\'s rows in one batch of their own', async (t) => {
  let batches
  const vault = makeExecutableSchema({
    typeDefs: 'type Query { secrets(ids: [Int]): [String] }',
    resolvers: { Query: { secrets: (_, { ids }, { user }) => batches.push(ids) && ids.map((id) => `${user} ${id}`) } }
  })
  const secret = ({ id }, _, context, info) =>
    batchDelegateToSchema({ schema: vault, operation: 'query', fieldName: 'secrets', key: id, context, info })
  const ask = asker(STYLES['a GraphQLSchema']({ Query: { rows }, Row: { secret } }))
  await coldAndHot(() => {
    batches = []
    return Promise.all(['a', 'b'].map((user) => ask('{ rows { secret } }', {}, { state: { user } })))
  }, (results, when) => {
    t.same(results.map(({ data }) => data.rows), [secretsOf('a'), secretsOf('b')], `${when}: the rows`)
    t.same(batches, [[1, 2], [1, 2]], `${when}: the batches`)
  })
})

await t.test('a subscriber\'s undeclared variable is never shown for another subscriber', async (t) => {
  const seen = { middleware: [], 'graphql:execute': [], 'graphql:subscribe': [], onOperation: [] }
  for (const name of ['graphql:execute', 'graphql:subscribe']) {
    const listeners = { start: ({ rawVariableValues }) => seen[name].push(rawVariableValues) }
    tracingChannel(name).subscribe(listeners)
    t.teardown(() => tracingChannel(name).unsubscribe(listeners))
  }
  const service = createService({
    schema: typeDefs,
    share: false,
    middleware: [({ variables }, next) => seen.middleware.push(variables) && next()],
    onOperation: ({ variables }) => { seen.onOperation.push(variables) }
  })
  const query = 'subscription ($n: Int) { changed { secret(range: { from: $n }) } }'
  for (const token of ['a', 'b']) await service.subscribe({ query, variables: { n: 1, token }, callback () {} })
  await service.deliver({ field: 'changed', subscriptionObject: {} })
  for (const name of ['middleware', 'graphql:execute', 'graphql:subscribe']) {
    t.strictSame(seen[name], [{ n: 1 }, { n: 1 }], `${name} gets the declared variables`)
  }
  t.same(seen.onOperation.map(({ token }) => token), ['a', 'b'], 'onOperation gets all that each one sent')
})
