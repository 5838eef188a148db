// Schemas and resolvers that were written for graphql-js or for another server.
import { makeExecutableSchema } from '@graphql-tools/schema'
import { stitchSchemas } from '@graphql-tools/stitch'
import { createService } from 'fastify-graphql-deliver/core'
import * as graphql from 'graphql'
import t from 'tap'
import { startServer } from '../support/server.js'
import { asker, coldAndHot, HOT } from './support.js'

const { GraphQLError, GraphQLScalarType } = graphql
const only17 = { skip: graphql.versionInfo.major < 17 && 'Not on graphql 16, which lacks the feature' }
const fail = (error) => () => { throw error }

const inner = makeExecutableSchema({
  typeDefs: `
    type Query { secret: String  object: String  meant: String  wrapped: String  exposed: String  deep: Deep }
    type Deep { secret: String  both: [Both!] }
    type Both { secret: String! }`,
  resolvers: {
    Query: {
      secret: fail(new Error('password=1')),
      object: () => ({ password: 2 }),
      meant: fail(new GraphQLError('Meant')),
      wrapped: fail(new GraphQLError('Wrapped', { originalError: new Error('Wrapped') })),
      exposed: fail(Object.assign(new Error('Exposed'), { expose: true })),
      deep: () => ({ both: [{}, {}] })
    },
    Deep: { secret: fail(new Error('password=3')) },
    Both: { secret: fail(new Error('password=4')) }
  }
})

async function rethrow (source) {
  throw (await graphql.graphql({ schema: inner, source })).errors[0]
}

async function post ({ app }, query) {
  return (await app.inject({ method: 'POST', url: '/graphql', payload: { query } })).json()
}

const MESSAGES = {
  '{ secret }': 'Unexpected error',
  '{ object }': 'Unexpected error',
  '{ deep { secret } }': 'Unexpected error',
  '{ deep { both { secret } } }': 'Unexpected error',
  '{ meant }': 'Meant',
  '{ wrapped }': 'Wrapped',
  '{ exposed }': 'Exposed'
}

await t.test('an error behind stitchSchemas is masked and logged, unless it was meant for clients', async (t) => {
  const server = await startServer(t, { schema: stitchSchemas({ subschemas: [{ schema: inner }] }) })
  for (const [query, message] of Object.entries(MESSAGES)) {
    t.same((await post(server, query)).errors.map((error) => error.message), [message], query)
  }
  t.match(server.logs.map(({ msg }) => msg), [/password=1/, /password: 2/, /password=3/, /password=4/])
})

await t.test('so is an error from a nested graphql() that is thrown again', async (t) => {
  const server = await startServer(t, {
    schema: 'type Query { nested(source: String!): String }',
    query: { nested: ({ source }) => rethrow(source) },
    onOperation: ({ operationName }) => operationName === 'Hook' && rethrow('{ secret }')
  })
  for (const [source, message] of Object.entries(MESSAGES)) {
    t.equal((await post(server, `{ nested(source: "${source}") }`)).errors[0].message, message, source)
  }
  t.equal((await post(server, 'query Hook { __typename }')).errors[0].message, 'Unexpected error', 'from a hook')
})

await t.test('an error with a path that repeats its cause passes if the application gave it a code', async (t) => {
  const cause = Object.assign(new Error('Taken'), { extensions: { code: 'P2002' } })
  const server = await startServer(t, {
    schema: 'type Query { save(code: String!): String }',
    query: {
      save ({ code }) {
        throw new GraphQLError(cause.message, { originalError: cause, path: ['save'], extensions: { code } })
      }
    }
  })
  const messageWith = async (code) => (await post(server, `{ save(code: "${code}") }`)).errors[0].message
  t.equal(await messageWith('BAD_USER_INPUT'), 'Taken')
  t.equal(await messageWith('P2002'), 'Unexpected error', 'not with the code of its cause')
  t.equal(await messageWith('INTERNAL_SERVER_ERROR'), 'Unexpected error', 'nor with a server\'s default')
})

await t.test('middleware that gives each error a code unmasks none', async (t) => {
  const server = await startServer(t, {
    schema: stitchSchemas({ subschemas: [{ schema: inner }] }),
    middleware: [async (_operation, next) => {
      const result = await next()
      for (const error of result.errors) error.extensions.code = 'TAGGED'
      return result
    }]
  })
  t.equal((await post(server, '{ secret }')).errors[0].message, 'Unexpected error')
})

await t.test('errors that another executor has joined pass only if all were meant for clients', async (t) => {
  const joined = (...errors) => fail(graphql.locatedError(new AggregateError(errors, 'Joined'), undefined, ['a']))
  const server = await startServer(t, {
    schema: 'type Query { mixed: String  meant: String }',
    query: {
      mixed: joined(new GraphQLError('Meant'), new Error('password=1')),
      meant: joined(new GraphQLError('Meant'), new GraphQLError('Too'))
    }
  })
  t.same((await post(server, '{ mixed meant }')).errors.map(({ message }) => message), ['Unexpected error', 'Joined'])
})

await t.test('a message shows a value as graphql-js does, through its toJSON', async (t) => {
  const user = { name: 'O\'Brien', password: 'secret', toJSON () { return { name: this.name } } }
  const options = {
    typeDefs: 'scalar Empty  union One = User  type User { name: String }  type Query { user: User one: One e: Empty }',
    resolvers: {
      Query: { user: () => user, one: () => user, e: () => user },
      User: { __isTypeOf: () => false },
      One: { __resolveType: () => 1 },
      Empty: new GraphQLScalarType({ name: 'Empty', serialize: () => undefined })
    }
  }
  const query = '{ user { name } one { __typename } e }'
  const expected = await graphql.graphql({ schema: makeExecutableSchema(options), source: query })
  const { errors } = await asker({ schema: options.typeDefs, resolvers: options.resolvers })(query)
  t.same(errors.map(({ message }) => message), expected.errors.map(({ message }) => message))
  t.equal(errors[0].message, 'Expected value of type "User" but got: { name: "O\'Brien" }.')
})

await t.test('a resolver that takes its FieldParams for the context is warned about, once a name', async (t) => {
  const warnings = []
  const logger = { error () {}, warn: (_, message) => warnings.push(message) }
  const ask = asker({
    schema: 'type Query { open: Boolean  other: Boolean  load: Boolean }',
    resolvers: {
      Query: {
        open: (_parent, _args, context) => !context.banned,
        other: async (_parent, _args, context) => (await context).nowhere === undefined && `${context}` !== '',
        load: (_parent, _args, { loaders }) => loaders.users === undefined
      }
    },
    logger
  })
  for (let count = 0; count < HOT; count++) await ask('{ open other }')
  t.same(warnings, [], 'not for a name that the state lacks too')
  const state = { banned: true, loaders: { users: {} } }
  for (let count = 0; count < 2; count++) await ask('{ open other }', {}, { state })
  t.equal(warnings.length, 1)
  t.match(warnings[0], /Query\.open read "banned" .* Read "params\.state\.banned"/)
  await ask('{ load }', {}, { state })
  t.match(warnings[1], /Read "params\.state\.loaders"/, 'also for loaders, without the option')
})

await t.test('a ready schema\'s info may lack what the state has, without a warning', async (t) => {
  const schema = makeExecutableSchema({
    typeDefs: 'type Query { a: Boolean }',
    resolvers: { Query: { a: (_parent, _args, _context, info) => info.cacheControl === undefined } }
  })
  const ask = asker({ schema, logger: { error () {}, warn: () => t.fail('It warned') } })
  t.same(await ask('{ a }', {}, { state: { cacheControl: 1 } }), { data: { a: true } })
})

const LISTS = 'type Query { rows: [Row]  numbers: [Int!]  other: Int }  type Row { n: Int }'

await t.test('each item of a generator is completed as it is yielded', async (t) => {
  function * rows () {
    for (const row = { n: 0 }; row.n < 3; row.n++) yield row
  }
  const ask = asker({ schema: LISTS, query: { rows } })
  await coldAndHot(() => ask('{ rows { n } }'), ({ data }, when) => {
    t.same(data.rows.map(({ n }) => n), [0, 1, 2], when)
  })
})

await t.test('so is each item of an async generator', only17, async (t) => {
  async function * rows () {
    for (const row = { n: 0 }; row.n < 3; row.n++) yield row
    yield { n: new Promise((resolve) => setImmediate(resolve, 3)) }
  }
  const { data } = await asker({ schema: LISTS, query: { rows } })('{ rows { n } }')
  t.same(data.rows.map(({ n }) => n), [0, 1, 2, 3])
})

const NULL_ITEM = { data: { numbers: null, other: 1 }, paths: [['numbers', 1]] }
async function askNumbers (numbers) {
  const { data, errors } = await asker({ schema: LISTS, query: { numbers, other: 1 } })('{ numbers other }')
  return { data, paths: errors.map(({ path }) => path) }
}

await t.test('a null in a list of non-null items ends an endless generator at once', async (t) => {
  let pulls = 0
  let closed = false
  t.same(await askNumbers(function * () {
    try {
      for (;;) yield ++pulls === 2 ? null : pulls
    } finally {
      closed = true
    }
  }), NULL_ITEM)
  t.equal(pulls, 2)
  t.ok(closed)
})

await t.test('a failed list leaves no rejection unhandled among the promises that it made in advance', async (t) => {
  const rejected = () => Promise.reject(new Error('Made in advance'))
  const generatorOf = function * (items) { yield* items }
  const iterableOf = (items) => ({ [Symbol.iterator]: () => generatorOf(items) })
  const lists = {
    'a generator of promises': () => generatorOf([Promise.resolve({ id: 1 }), null, { id: 3 }, rejected()]),
    'a generator of objects': () => generatorOf([{ id: null, n: Promise.resolve(1) }, { id: 2, n: rejected() }]),
    'a collection of the application\'s': () => iterableOf([null, rejected()])
  }
  for (const [name, rows] of Object.entries(lists)) {
    // tap fails a test during which a rejection goes unhandled.
    await t.test(name, async (t) => {
      const ask = asker({ schema: 'type Query { rows: [Row!] }  type Row { id: Int!  n: Int }', query: { rows } })
      t.same((await ask('{ rows { id n } }')).data, { rows: null })
      await new Promise(setImmediate)
    })
  }
})

await t.test('a failed generator of promises is closed even if it is endless', async (t) => {
  let pulls = 0
  let closed = false
  t.same(await askNumbers(function * () {
    try {
      for (;;) yield ++pulls === 2 ? null : Promise.resolve(pulls)
    } finally {
      closed = true
    }
  }), NULL_ITEM)
  t.equal(pulls, 1002)
  t.ok(closed)
})

await t.test('a null ends an async iterable that would then wait for ever', only17, async (t) => {
  for (const [name, second] of [['null', null], ['a promise of null', Promise.resolve(null)]]) {
    const items = [1, second]
    let closed = 0
    const iterator = {
      next: async () => items.length > 0 ? { value: items.shift() } : new Promise(() => {}),
      return: async () => ({ done: ++closed > 0 })
    }
    t.same(await askNumbers({ [Symbol.asyncIterator]: () => iterator }), NULL_ITEM, name)
    t.equal(closed, 1, `${name} closes it`)
  }
})

await t.test('a DocumentNode with fragment arguments is refused, as its text is', only17, async (t) => {
  const ask = asker({ schema: 'type Query { echo(n: Int): Int }', query: { echo: ({ n }) => n } })
  for (const text of [
    '{ ...F(n: 1) } fragment F($n: Int) on Query { echo(n: $n) }',
    '{ ...F } fragment F($n: Int = 1) on Query { echo(n: $n) }'
  ]) {
    const result = await ask(graphql.parse(text, { experimentalFragmentArguments: true }))
    t.match(result, { data: undefined, errors: [{ message: /^Fragment arguments are not supported/ }] })
  }
})

await t.test('introspection shows the default of a scalar that serialises to an object', async (t) => {
  const Day = new GraphQLScalarType({ name: 'Day', serialize: (date) => date, parseValue: (text) => new Date(text) })
  async function defaults (options) {
    const { data, errors } = await asker(options)('{ __type(name: "Query") { fields { args { defaultValue } } } }')
    return errors ?? data.__type.fields[0].args.map(({ defaultValue }) => defaultValue.replaceAll(' ', ''))
  }

  const schema = `
    scalar JSON  scalar Day  input Range { from: Day }
    type Query { find(where: JSON = {}, since: Day = "2030-01-01", in: [Range] = [{ from: "2031-01-01" }]): Int }`
  t.same(await defaults({ schema, resolvers: { Day } }), ['{}', '"2030-01-01"', '[{from:"2031-01-01"}]'], 'from SDL')

  const Any = new GraphQLScalarType({ name: 'Any' })
  const Range = new graphql.GraphQLInputObjectType({
    name: 'Range',
    fields: { from: { type: Day }, days: { type: graphql.GraphQLInt } }
  })
  const args = {
    where: { type: Any, defaultValue: { tags: ['a', 1, null] } },
    in: { type: new graphql.GraphQLList(Range), defaultValue: [{ from: new Date(0), days: 2 }] }
  }
  const query = new graphql.GraphQLObjectType({ name: 'Query', fields: { find: { type: graphql.GraphQLInt, args } } })
  t.same(
    await defaults({ schema: new graphql.GraphQLSchema({ query }) }),
    ['{tags:["a",1,null]}', '[{from:"1970-01-01T00:00:00.000Z",days:2}]'],
    'from code'
  )
})

await t.test('a part of the schema may be empty, or hold only comments', async (t) => {
  const ask = asker({ schema: ['# Nothing yet\n', '', 'type Query { a: Int }'], query: { a: 1 } })
  t.same(await ask('{ a }'), { data: { a: 1 } })
  t.throws(() => createService({ schema: ['# Nothing yet'] }), /Query root type must be provided/)
})
