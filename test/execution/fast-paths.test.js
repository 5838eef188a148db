// Each fast path of a compiled plan, held to what graphql-js gives.
import assert from 'node:assert/strict'
import { makeExecutableSchema } from '@graphql-tools/schema'
import fc from 'fast-check'
import Fastify from 'fastify'
import plugin, { FieldParams } from 'fastify-graphql-deliver'
import { execute, parse } from 'graphql'
import t from 'tap'
import { seeded } from '../support/seed.js'
import { asker, coldAndHot, HOT, plain } from './support.js'

/** A function that asserts that SDL and a ready schema both answer as graphql-js does, on a compiled plan. */
async function comparer (typeDefs, resolvers, query, warmUpVariables) {
  const schema = makeExecutableSchema({ typeDefs, resolvers })
  const askers = [asker({ schema: typeDefs, resolvers }), asker({ schema })]
  for (const ask of askers) {
    for (let count = 0; count < HOT; count++) await ask(query, warmUpVariables)
  }
  const document = parse(query)
  return async (variables) => {
    const expected = plain(await execute({ schema, document, variableValues: variables }))
    for (const ask of askers) assert.deepEqual(await ask(query, variables), expected)
    return expected
  }
}

await t.test('variables and arguments are coerced as graphql-js coerces them', async (t) => {
  const typeDefs = `
    enum Size { SMALL LARGE }
    type Query {
      echo(n: Int! = 7, ratio: Float, text: String = "t", id: ID, flag: Boolean, size: Size = SMALL): String
    }`
  function echo (_, args) {
    const text = JSON.stringify(args)
    // The next call must not see this.
    args.n = args.extra = -1
    return text
  }
  const resolvers = { Size: { SMALL: 0, LARGE: 'l' }, Query: { echo } }
  const compare = await comparer(typeDefs, resolvers, `
    query ($n: Int, $ratio: Float!, $text: String, $id: ID, $flag: Boolean = true, $valueOf: String) {
      none: echo
      literals: echo(n: 1, text: null, size: LARGE, id: 5)
      all: echo(n: $n, ratio: $ratio, text: $text, id: $id, flag: $flag)
      some: echo(size: LARGE, text: $text, ratio: 2)
      inherited: echo(text: $valueOf)
    }`, { ratio: 1 })

  const any = fc.constantFrom(null, 0, 1.5, 2 ** 31, '', '1', false, [1])
  const mostly = (fitting) => fc.oneof({ weight: 12, arbitrary: fitting }, any)
  const variables = fc.record({
    n: mostly(fc.integer()),
    ratio: mostly(fc.double()),
    text: mostly(fc.string()),
    id: mostly(fc.string()),
    flag: mostly(fc.boolean()),
    valueOf: mostly(fc.string())
  }, { requiredKeys: [] })
  const outcomes = new Set()
  await t.resolves(fc.assert(fc.asyncProperty(variables, async (given) => {
    const { data, errors } = await compare(given)
    outcomes.add(data === undefined ? 'refused' : errors === undefined ? 'answered' : 'field error')
  }), seeded({ seed: 3, numRuns: 400 })))
  t.same([...outcomes].sort(), ['answered', 'field error', 'refused'])
})

await t.test('an enum is serialised as graphql-js serialises it', async (t) => {
  const object = {}
  const values = { ZERO: 0, EMPTY: '', NAME: 'ZERO', TWIN: 'ZERO', OBJECT: object, NO: false }
  const typeDefs = `
    enum Kind { PLAIN ${Object.keys(values).join(' ')} }
    type Query { resolved: Kind  holder: Holder }  type Holder { property: Kind! }`
  let value = 0
  const resolvers = { Kind: values, Query: { resolved: () => value, holder: () => ({ property: value }) } }
  const compare = await comparer(typeDefs, resolvers, '{ resolved holder { property } }')
  for (value of [...Object.values(values), 'PLAIN', 'EMPTY', '0', 1, NaN, null, undefined, Promise.resolve(0)]) {
    await t.resolves(compare(), `the value ${JSON.stringify(value)}`)
  }
})

await t.test('a ready schema\'s resolver gets graphql-js\'s info, as its own properties', async (t) => {
  let info
  const schema = makeExecutableSchema({
    typeDefs: 'type Query { rows: [Row] }  type Row { cell(n: Int): Int }',
    resolvers: { Query: { rows: () => [{}] }, Row: { cell: (...args) => { info = args[3] } } }
  })
  const document = parse('query ($n: Int) { rows { ...F } } fragment F on Row { key: cell(n: $n) }')
  const [root, state] = [{}, {}]
  await execute({ schema, document, rootValue: root, variableValues: { n: 1 } })
  const expected = info
  const ask = asker({ schema, query: root })
  await coldAndHot(() => ask(document, { n: 1 }, { state }), (_, when) => {
    t.same(Object.keys(info).sort(), Object.keys(expected).sort(), `${when}: the keys`)
    for (const key of ['fieldName', 'returnType', 'parentType', 'schema', 'rootValue', 'operation']) {
      t.equal(info[key], expected[key], `${when}: ${key}`)
    }
    for (const key of ['fieldNodes', 'path', 'fragments', 'variableValues']) {
      t.same(plain(info[key]), plain(expected[key]), `${when}: ${key}`)
    }
    t.type(info, FieldParams, `${when}: it counts as a FieldParams`)
    t.equal(info.state, state, `${when}: and has its members`)
    t.same(info.info.path, info.path, `${when}: for the same position`)
  })
})

await t.test('values of abstract types are written with the very text that JSON.stringify gives', async (t) => {
  const root = {}
  const app = Fastify()
  t.teardown(() => app.close())
  await app.register(plugin, {
    schema: `
      union Pet = Cat | Dog | Fish
      type Cat { name: String  lives: Int  friend: Pet }
      type Dog { name: String  tricks: [String]  friend: Pet }
      type Fish { name: String }
      type Query { pet: Pet  pets: [[Pet]] }`,
    query: root
  })
  const selections = [
    '__typename ... on Cat { name lives } ... on Dog { tricks name }',
    '... on Cat { lives friend { kind: __typename ... on Dog { name } } } kind: __typename',
    // With no `__typename`, with one in some types only, and with one whose key is a plain field elsewhere.
    '... on Cat { name lives } ... on Dog { tricks name }',
    '... on Cat { __typename lives } ... on Dog { tricks }',
    '... on Cat { key: __typename lives } ... on Dog { key: name tricks }',
    '... on Cat { a: __typename b: name } ... on Dog { b: __typename a: name } ... on Fish { a: __typename }'
  ]
  const members = {
    __typename: fc.constantFrom('Cat', 'Dog', 'Fish'),
    name: fc.constantFrom('Cat', 'Dog', '"é', null),
    lives: fc.nat(9),
    tricks: fc.array(fc.string(), { maxLength: 2 })
  }
  const pet = fc.option(fc.record({ ...members, friend: fc.option(fc.record(members)) }))
  const pets = fc.array(fc.array(pet, { maxLength: 4 }), { maxLength: 3 })

  for (const selection of selections) {
    const query = `{ pet { ${selection} } pets { ${selection} } }`
    // The plan first knows only cats, and meets the other types once it is compiled.
    const cat = { __typename: 'Cat', friend: { __typename: 'Cat' } }
    Object.assign(root, { pet: cat, pets: [[cat]] })
    for (let count = 0; count < HOT; count++) await app.graphql.resolve({ query })
    await t.resolves(fc.assert(fc.asyncProperty(pet, pets, async (one, many) => {
      Object.assign(root, { pet: one, pets: many })
      const { body } = await app.inject({ method: 'POST', url: '/graphql', payload: { query } })
      const result = await app.graphql.resolve({ query })
      assert.equal(result.errors, undefined)
      assert.equal(body, JSON.stringify(result))
    }), seeded({ seed: 5, numRuns: 80 })), selection)
  }
})
