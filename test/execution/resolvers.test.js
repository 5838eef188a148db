import { createService, gql, rawValue } from 'fastify-graphql-deliver/core'
import DataLoader from 'dataloader'
import { buildSchema, GraphQLError } from 'graphql'
import pLimit from 'p-limit'
import t from 'tap'
import { deferred } from '../support/server.js'
import { asker, coldAndHot } from './support.js'

await t.test('a value comes from the resolver map, else from a property or a method', async (t) => {
  class Root {
    #name = 'root'
    mapped = 'hidden'
    promised = Promise.resolve('promised')
    get computed () { return this.#name }
    greet ({ to }, { resolverContext }) { return `${this.#name} greets ${to} in ${resolverContext}` }
    * numbers () { yield* [1, Promise.resolve(2)] }
  }
  const ask = asker({
    schema:
      'type Query { mapped: String  promised: String  computed: String  greet(to: String = "you"): '
      + 'String  numbers: [Int]  missing: Int  constructor: String  toString: String }',
    query: new Root(),
    resolvers: { Query: { mapped: (root) => `${root.mapped} no more` } }
  })
  const data = {
    mapped: 'hidden no more',
    promised: 'promised',
    computed: 'root',
    greet: 'root greets you in Query',
    numbers: [1, 2],
    missing: null,
    constructor: null,
    toString: null
  }
  await coldAndHot(
    () => ask(`{ ${Object.keys(data)} }`),
    (result, when) => t.equal(JSON.stringify(result), JSON.stringify({ data }), when)
  )
})

await t.test('the schema may come in parts, with root types of any name', async (t) => {
  const ask = asker({
    schema: [
      'schema { query: Read  mutation: Write } type Read { a: Int }',
      gql`extend type Read { b: Int } type Write { c: Int }`
    ],
    query: { a: 1 },
    mutation: { c: 3 },
    resolvers: { Read: { b: () => 2 } }
  })
  t.strictSame(await ask('{ a b __typename }'), { data: { a: 1, b: 2, __typename: 'Read' } })
  t.strictSame(await ask('mutation { c }'), { data: { c: 3 } })
  t.match(await ask('subscription { c }'), { errors: [{ message: /not supported/ }] })
})

await t.test('an abstract type is found by __resolveType, __typename or __isTypeOf', async (t) => {
  const ask = asker({
    schema:
      'type Query { named: [Named]  pets: [Pet] } interface Named { name: String } union Pet = Cat | Dog '
      + 'type Cat implements Named { name: String } type Dog implements Named { name: String }',
    query: { named: [{ kind: 'Cat' }], pets: [{ __typename: 'Cat' }, { barks: true }, {}] },
    resolvers: {
      Named: { __resolveType: async ({ kind }, { state }) => state.kind ?? kind },
      Dog: { __isTypeOf: ({ barks }) => barks }
    }
  })
  t.match(await ask('{ named { __typename } pets { __typename } }'), {
    data: { named: [{ __typename: 'Cat' }], pets: [{ __typename: 'Cat' }, { __typename: 'Dog' }, null] },
    errors: [{ message: /Abstract type "Pet" must resolve/, path: ['pets', 2] }]
  })
  t.match(await ask('{ named { __typename } }', {}, { state: { kind: 'Query' } }), {
    errors: [{ message: /not a possible type/ }]
  })
})

await t.test('an enum has its internal values everywhere, also in a default inside a default', async (t) => {
  const ask = asker({
    schema:
      'enum Size { SMALL LARGE } input Box { size: Size = SMALL  inner: Box } '
      + 'type Query { larger(box: Box = { inner: {} }): Size }',
    resolvers: { Size: { SMALL: 1, LARGE: 2 }, Query: { larger: (_, { box }) => box.size + box.inner.size } }
  })
  t.strictSame(await ask('{ larger }'), { data: { larger: 'LARGE' } })
  t.match(await ask('{ larger(box: { inner: { size: LARGE } }) }'), {
    errors: [{ message: /cannot represent value: 3/ }]
  })
})

await t.test('mutation fields run one after another, and none after a non-null one has failed', async (t) => {
  const steps = []
  async function step ({ n }) {
    steps.push(`start ${n}`)
    await new Promise(setImmediate)
    steps.push(`end ${n}`)
    return n === 2 ? null : n
  }
  const ask = asker({ schema: 'type Query { a: Int } type Mutation { step(n: Int): Int! }', mutation: { step } })
  t.match(await ask('mutation { a: step(n: 1) b: step(n: 2) c: step(n: 3) }'), {
    data: null,
    errors: [{ path: ['b'] }]
  })
  t.strictSame(steps, ['start 1', 'end 1', 'start 2', 'end 2'])
})

await t.test('a caller in process gets the real error', async (t) => {
  const fault = new Error('password=hunter2')
  const {
    errors: [error]
  } = await createService({ schema: 'type Query { a: Int }', query: { a () { throw fault } } }).resolve({
    query: '{\n a }'
  })
  t.type(error, GraphQLError)
  t.equal(error.originalError, fault)
  t.strictSame(error.locations, [{ line: 2, column: 2 }])
})

await t.test('rawValue skips conversion, and has only its shape checked', async (t) => {
  const schema =
    'scalar Day enum Size { S } type Box { a: Int } type Query { day: Day  size: Size  '
    + 'grid: [[Int!]]  text: String  needed: Int!  box: Box }'
  const resolvers = { Day: { serialize () { throw new Error('Converted') } }, Size: { S: 1 } }
  const give = (field, value) =>
    asker({ schema, resolvers, query: { [field]: async () => rawValue(value) } })(
      field === 'box' ? '{ box { a } }' : `{ ${field} }`
    )
  for (const [field, value] of [
    ['day', { any: ['json'] }],
    ['size', 'S'],
    ['grid', [[1], null]],
    ['text', 'a'],
    ['text', null]
  ]) {
    t.strictSame(await give(field, value), { data: { [field]: value } })
  }
  for (const [field, value] of [
    ['size', 1],
    ['grid', [1]],
    ['grid', [[null]]],
    ['grid', [[1.5]]],
    ['text', 1],
    ['text', ['a']],
    ['box', { a: 1 }]
  ]) {
    t.match(
      await give(field, value),
      { data: { [field]: null }, errors: [{ message: `Query.${field} does not fit` }] },
      `${field}: ${JSON.stringify(value)}`
    )
  }
  t.match(await give('needed', null), { data: null, errors: [{ message: /non-nullable/ }] })
})

const AUTHORS = 'type Query { books: [Book] } type Book { author: String }'

await t.test('loaders are made at first use, once for each request', async (t) => {
  const batches = []
  let made = 0
  const ask = asker({
    schema: AUTHORS,
    query: { books: [{ by: 1 }, { by: 2 }, { by: 1 }] },
    loaders ({ state }) {
      made++
      return { authors: new DataLoader(async (ids) => batches.push(ids) && ids.map((id) => `${state.prefix}${id}`)) }
    },
    resolvers: { Book: { author: ({ by }, _, { loaders }) => loaders.authors.load(by) } }
  })
  await ask('{ books { __typename } }')
  t.equal(made, 0)
  for (const [prefix, launch] of [['a', 'sync'], ['b', 'async']]) {
    const { data } = await ask('{ books { author } }', {}, { state: { prefix }, launch })
    t.strictSame(data.books.map(({ author }) => author), [`${prefix}1`, `${prefix}2`, `${prefix}1`])
  }
  t.strictSame([made, batches], [2, [[1, 2], [1, 2]]])
})

await t.test('launch', async (t) => {
  function counting (options) {
    const calls = { started: 0, proceed: deferred() }
    const author = () => { calls.started++; return calls.proceed }
    return Object.assign(calls, {
      ask: asker({ schema: AUTHORS, query: { books: Array(5).fill({ author }) }, ...options })
    })
  }
  const QUERY = '{ books { author } }'
  const ANSWER = { data: { books: Array(5).fill({ author: 'a' }) } }

  for (const [name, options, own, atOnce, nextTurn] of [
    ['by default, resolvers are called at once', {}, undefined, 5, 5],
    ['"async" calls none before the call returns', { launch: 'async' }, undefined, 0, 5],
    ['a scheduler calls them when it likes', { launch: pLimit(2) }, undefined, 0, 2],
    ['a call\'s own wins over the option', { launch: 'async' }, 'sync', 5, 5]
  ]) {
    await t.test(name, async (t) => {
      const calls = counting(options)
      const answer = calls.ask(QUERY, {}, { launch: own })
      t.equal(calls.started, atOnce)
      await new Promise(setImmediate)
      t.equal(calls.started, nextTurn)
      calls.proceed.resolve('a')
      t.strictSame(await answer, ANSWER)
    })
  }

  await t.test('a compiled plan obeys it too, and a scheduler\'s failure is a field error', async (t) => {
    const ask = asker({ schema: 'type Query { a: Int }', resolvers: { Query: { a: () => 1 } } })
    await coldAndHot(() => ask('{ a }'), (result) => t.strictSame(result, { data: { a: 1 } }))
    t.match(await ask('{ a }', {}, { launch: () => Promise.reject(new Error('Busy')) }), {
      data: { a: null },
      errors: [{ message: 'Busy' }]
    })
  })
})

await t.test('a mistake in the options names its cause and the nearest valid name', async (t) => {
  const schema =
    'enum Size { SMALL } input In { a: Int } scalar Day type Query { hello(in: In): '
    + 'String  size: Size  day: Day } type Subscription { tick: Int }'
  for (const [options, code, message] of [
    [{ schema, resolver: {} }, 'UNKNOWN_OPTION', /"resolver".*Did you mean "resolvers"/],
    [{}, 'INVALID_OPTION', /"schema".*got undefined/],
    [{ schema: Buffer.from(schema) }, 'INVALID_OPTION', /parseFile/],
    [{ schema, launch: 'later' }, 'INVALID_OPTION', /"sync", "async" or a function, got "later"/],
    [{ schema, limits: { dept: 1 } }, 'UNKNOWN_OPTION', /Did you mean "depth"/],
    [{ schema, limits: { depth: 0 } }, 'INVALID_OPTION', /positive integer/],
    [{ schema: 'type Query {\n  a: Int' }, 'INVALID_SCHEMA', /Syntax Error.*schema:2:9/s],
    [{ schema: 'type Query { a: Strin }' }, 'INVALID_SCHEMA', /Did you mean "String"/],
    [{ schema: 'type Other { a: Int }' }, 'INVALID_SCHEMA', /Query root type/],
    [{ schema, resolvers: { Querry: {} } }, 'UNKNOWN_TYPE', /Did you mean "Query"/],
    [{ schema, resolvers: { Query: { helo () {} } } }, 'UNKNOWN_FIELD', /Did you mean "hello"/],
    [{ schema, resolvers: { Size: { SMAL: 1 } } }, 'UNKNOWN_FIELD', /Did you mean "SMALL"/],
    [
      { schema, resolvers: { Query: { hello: 'world' } } },
      'INVALID_RESOLVER',
      /Query.hello to be a function, got "world"/
    ],
    [
      { schema, resolvers: { Subscription: { tick: { authorise () {} } } } },
      'INVALID_RESOLVER',
      /Did you mean "authorize"/
    ],
    [{ schema, resolvers: { In: {} } }, 'INVALID_RESOLVER', /input type/],
    [{ schema, resolvers: { Day: {} } }, 'INVALID_RESOLVER', /GraphQLScalarType/],
    [{ schema: buildSchema(schema), resolvers: { Size: { SMALL: 1 } } }, 'INVALID_RESOLVER', /ready GraphQLSchema/]
  ]) t.throws(() => createService(options), { code: `FST_GQL_${code}`, message }, String(message))
  await t.rejects(createService({ schema }).resolve({ query: '{ hello }', varibles: {} }), {
    code: 'FST_GQL_UNKNOWN_OPTION',
    message: /"variables"/
  })
})
