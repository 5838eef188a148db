// Cases that break executors, each held to graphql-js's answer.
import { setImmediate as nextTurn } from 'node:timers/promises'
import { makeExecutableSchema } from '@graphql-tools/schema'
import { createService } from 'fastify-graphql-deliver/core'
import {
  buildClientSchema,
  getIntrospectionQuery,
  graphql,
  GraphQLError,
  GraphQLScalarType,
  lexicographicSortSchema,
  printSchema,
  versionInfo
} from 'graphql'
import t from 'tap'
import { deferred } from '../support/server.js'
import { asker, coldAndHot, plain } from './support.js'

const typeDefs = `
  scalar Day
  scalar Json
  directive @tag(names: [String!] = ["none"]) repeatable on FIELD
  "How large." enum Size { SMALL LARGE HUGE @deprecated(reason: "Too large") }
  input Tree { value: Int = 1  size: Size = SMALL  day: Day  children: [Tree!]  next: Tree  old: Int @deprecated }
  input Key @oneOf { id: ID  name: String }
  type Query {
    a: String
    b: String @deprecated(reason: "Use a")
    tree(tree: Tree = { children: [{ value: 2 }] }): Json
    json(value: Json): Json
    day(day: Day = "2020-02-03"): Day
    key(key: Key!): Json
    size(size: Size!): Size
    self: Query
    fail(how: String!): String
  }`

const Day = new GraphQLScalarType({
  name: 'Day',
  serialize: (date) => date.toISOString().slice(0, 10),
  parseValue (text) {
    if (Number.isNaN(Date.parse(text))) throw new GraphQLError('Not a day')
    return new Date(text)
  }
})
const Json = new GraphQLScalarType({ name: 'Json' })

const FAILURES = {
  string () { throw 'a string' },
  null () { throw null },
  object () { throw { message: 'an object' } },
  returned: () => new Error('returned'),
  rejected: () => Promise.reject(new Error('rejected')),
  promised: () => Promise.resolve(new Error('promised')),
  coded () { throw new GraphQLError('coded', { extensions: { code: 'CODED' } }) }
}

const resolvers = {
  Day,
  Json,
  Query: {
    a: () => 'a',
    b: async () => 'b',
    tree: (_, { tree }) => tree,
    json: (_, { value }) => value,
    day: (_, { day }) => day,
    key: (_, { key }) => key,
    size: (_, { size }) => size === 'HUGE' ? 'HUGER' : size,
    self: () => ({}),
    fail: (_, { how }) => FAILURES[how]()
  }
}

const reference = makeExecutableSchema({ typeDefs, resolvers })
const ask = asker({ schema: typeDefs, resolvers })

async function agrees (t, query, variables) {
  const expected = plain(await graphql({ schema: reference, source: query, variableValues: variables }))
  await coldAndHot(
    () => ask(query, variables),
    (result, when) => t.strictSame(result, expected, `${when}: ${query} ${JSON.stringify(variables) ?? ''}`)
  )
  return expected
}

await t.test('one fragment, skipped and included, in every combination on one cached document', async (t) => {
  const query =
    'query ($a: Boolean!, $b: Boolean!) { b ...F @skip(if: $a) ...F @include(if: $b) } fragment F on Query { a }'
  const found = []
  for (const [a, b] of [
    [true, true],
    [true, false],
    [false, true],
    [false, false]
  ]) {
    found.push((await agrees(t, query, { a, b })).data.a)
  }
  t.strictSame(found, ['a', undefined, 'a', 'a'])
})

await t.test('a null for the condition of @skip fails that selection', async (t) => {
  t.match(await agrees(t, 'query ($no: Boolean = false) { a self { a @skip(if: $no) } }', { no: null }), {
    data: { a: 'a', self: null }
  })
})

await t.test('more settings of @skip than a document keeps plans for', async (t) => {
  const names = ['p', 'q', 'r', 's', 't', 'u']
  const query = `query (${names.map((name) => `$${name}: Boolean!`)}) { `
    + `${names.map((name) => `${name}: a @include(if: $${name})`)} }`
  for (let bits = 0; bits < 64; bits++) {
    const on = names.filter((_, at) => bits & (1 << at))
    t.strictSame(
      Object.keys((await ask(query, Object.fromEntries(names.map((name) => [name, on.includes(name)])))).data),
      on
    )
  }
})

await t.test('recursive inputs, custom scalars in literals, and @oneOf', async (t) => {
  await agrees(t, '{ tree day }')
  await agrees(
    t,
    'query ($day: Day, $n: Int) { tree(tree: { size: LARGE, children: { next: { day: $day, value: $n } } }) }',
    { day: '2024-05-06' }
  )
  await agrees(t, 'query ($tree: Tree) { tree(tree: $tree) }', {
    tree: { next: { next: { children: [{ size: 'HUGE', value: null }] } } }
  })
  const { data } = await agrees(t, 'query ($n: Int) { json(value: { list: [1, $n, { deep: $n }] }) }', { n: 5 })
  t.strictSame(data, { json: { list: [1, 5, { deep: 5 }] } })
  await agrees(t, '{ size(size: SMALL) over: size(size: HUGE) }')
  await agrees(t, '{ day(day: "never") }')
  for (const key of [{ id: 1 }, { id: 1, name: 'a' }, { id: null }, {}]) {
    await agrees(t, 'query ($key: Key!) { key(key: $key) }', { key })
  }
  await agrees(t, '{ key(key: { id: 1, name: "a" }) }')
})

await t.test('syntax, validation and variable errors are results', async (t) => {
  for (const query of [
    '{ a',
    '{ c }',
    '{ a { b } }',
    '{ a: b a }',
    '{ ...F }',
    'query A { a } query B { a }',
    '{ size }'
  ]) {
    t.ok((await agrees(t, query)).errors)
  }
  t.match(
    (await agrees(t, 'query ($size: Size!) {\r\n  size(size: $size) }', { size: 'SMAL' })).errors[0].message,
    /SMALL/
  )
})

await t.test('names that JavaScript gives a meaning are ordinary keys', async (t) => {
  for (const name of ['__proto__', 'constructor', 'then', 'toJSON', 'class', 'hasOwnProperty']) {
    // graphql 16.11 coerces variables into a plain object, where one named `__proto__` is lost.
    const losesProto = versionInfo.major === 16 && versionInfo.minor <= 11
    const variable = name === '__proto__' && losesProto ? 'other' : name
    const variables = JSON.parse(`{ "${variable}": 1 }`)
    const query = `query ($${variable}: Json) { ${name}: self { ${name}: json(value: $${variable}) a } b }`
    const text = `{"data":{"${name}":{"${name}":1,"a":"a"},"b":"b"}}`
    await coldAndHot(
      () => ask(query, variables),
      (result, when) => t.equal(JSON.stringify(result), text, `${when}: ${name}`)
    )
    t.equal(
      JSON.stringify(await ask(query, {})),
      text.replace(':1', ':null'),
      'and one that is not given is not inherited'
    )
  }
  const { data } = await createService({ schema: typeDefs, resolvers }).resolve({ query: '{ __proto__: self { a } }' })
  t.equal(Object.getPrototypeOf(data), Object.prototype)
  t.equal({}.a, undefined)
})

await t.test('whatever a resolver throws or returns as an error is a field error', async (t) => {
  for (const how of Object.keys(FAILURES)) {
    t.match(await agrees(t, `{ a fail(how: "${how}") }`), {
      data: { a: 'a', fail: null },
      errors: [{ path: ['fail'] }]
    })
  }
})

await t.test('introspection gives the schema back, with what is deprecated', async (t) => {
  const { data } = await ask(
    getIntrospectionQuery({ inputValueDeprecation: true, directiveIsRepeatable: true, oneOf: true })
  )
  t.equal(
    printSchema(lexicographicSortSchema(buildClientSchema(data))),
    printSchema(lexicographicSortSchema(reference))
  )
  const found = await agrees(
    t,
    '{ __typename __type(name: "Size") { enumValues { name } '
    + 'all: enumValues(includeDeprecated: true) { deprecationReason } } }'
  )
  t.match(found.data.__type, { enumValues: { length: 2 }, all: { 2: { deprecationReason: 'Too large' } } })
})

await t.test('a non-null field that fails among pending siblings leaves a result that does not change', async (t) => {
  const [late, later] = [deferred(), deferred()]
  const service = createService({
    schema: 'type Query { box: Box  other: String } type Box { late: String  later: String!  broken: String! }',
    query: {
      other: 'fine',
      box: { late: () => late, later: () => later, broken: () => Promise.reject(new Error('First')) }
    }
  })
  const result = await service.resolve({ query: '{ box { late later broken } other }' })
  const first = plain(result)
  t.match(first, { data: { box: null, other: 'fine' }, errors: { length: 1, 0: { message: 'First' } } })
  // tap fails a test that leaves a rejection unhandled.
  late.reject(new Error('Second'))
  later.reject(new Error('Third'))
  await nextTurn()
  t.strictSame(plain(result), first)
})

await t.test('what a resolver changes in its arguments, no other request sees', async (t) => {
  const variables = { tree: { children: [{ value: 3 }] }, json: { list: [1] } }
  const given = structuredClone(variables)
  function spoil (value) {
    if (value instanceof Date) value.setTime(0)
    else if (typeof value === 'object' && value !== null) {
      for (const key of Object.keys(value)) value[key] = spoil(value[key])
    }
    return typeof value === 'object' ? value : 'spoilt'
  }
  function resolve (_, args, { fieldDirectives }) {
    const seen = plain([args, fieldDirectives])
    spoil([args, fieldDirectives])
    return seen
  }
  const spoiling = asker({
    schema: typeDefs.replace('): Day', '): Json'),
    resolvers: { ...resolvers, Query: { tree: resolve, json: resolve, day: resolve } }
  })
  const query = `query ($tree: Tree, $json: Json) {
    byDefault: tree @tag  literal: tree(tree: { next: {} }) @tag(names: ["a"])
    variable: tree(tree: $tree)  json(value: $json)  day
  }`
  const first = await spoiling(query, variables)
  t.notMatch(JSON.stringify(first), /spoilt|errors/)
  await coldAndHot(() => spoiling(query, variables), (result, when) => t.strictSame(result, first, when))
  t.strictSame(variables, given, 'nor does the caller')
})
