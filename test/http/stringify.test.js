import fc from 'fast-check'
import Fastify from 'fastify'
import graphql, { rawValue } from 'fastify-graphql-deliver'
import t from 'tap'
import { seeded } from '../support/seed.js'

const schema = `
  scalar Any
  enum Colour { RED GREEN }
  union Either = Item
  type Query { items: [Item] grid: [[Item!]] }
  type Item {
    text: String  name: String!  id: ID!  count: Int  ratio: Float!  flag: Boolean  colour: Colour
    any: Any  raw: String  tags: [String]  child: Item  either: Either  eithers: [Either]
  }`
const query = `{ items { ...F child { ...F } either { ... on Item { name } } eithers { __typename } }
  grid { toJSON: id } }
  fragment F on Item { __typename text name id count ratio flag colour any raw tags }`

const text = fc.oneof(
  fc.string({ unit: 'binary', maxLength: 60, size: 'max' }),
  fc.string({
    unit: fc.constantFrom('a', '"', '\\', '\n', '\0', '\x7f', '\u2028', '\ud800', '\udc00', 'é'),
    maxLength: 3
  }),
  fc
    .tuple(fc.nat(140), fc.constantFrom('', '"', '\\', '\t', '\ud83d'))
    .map(([length, last]) => 'x'.repeat(length) + last)
)
const leaves = {
  __typename: fc.constant('Item'),
  text: fc.option(text),
  name: text,
  id: fc.oneof(text, fc.integer()),
  count: fc.option(fc.integer()),
  ratio: fc.double({ noNaN: true, noDefaultInfinity: true }),
  flag: fc.option(fc.boolean()),
  colour: fc.option(fc.constantFrom('RED', 'GREEN')),
  any: fc.jsonValue({ maxDepth: 2 }),
  raw: fc.option(text).map(rawValue),
  tags: fc.option(fc.array(fc.option(text), { maxLength: 2 }))
}
const leaf = fc.record(leaves)
const few = (item) => fc.option(fc.array(item, { maxLength: 3 }))
const item = fc.record({ ...leaves, child: fc.option(leaf), either: fc.option(leaf), eithers: few(fc.option(leaf)) })

t.test('a hot query is answered with the very text that JSON.stringify gives', async (t) => {
  const root = {}
  const app = Fastify()
  t.teardown(() => app.close())
  await app.register(graphql, { schema, query: root })

  await t.resolves(fc.assert(fc.asyncProperty(few(fc.option(item)), few(few(leaf)), async (items, grid) => {
    Object.assign(root, { items, grid })
    const result = await app.graphql.resolve({ query })
    const { body } = await app.inject({ method: 'POST', url: '/graphql', payload: { query } })
    return result.errors === undefined && body === JSON.stringify(result)
  }), seeded({ seed: 11, numRuns: 250 })))
})

t.test('so is one that fills the writer\'s buffer many times, whatever stands at each boundary', async (t) => {
  const root = {}
  const app = Fastify()
  t.teardown(() => app.close())
  await app.register(graphql, { schema, query: root })
  const query = `{ grid { name ${'k'.repeat(120)}: name ${'l'.repeat(200)}: count `
    + `none: child { id @skip(if: true) } } }`
  const names = ['', 'é', '語'.repeat(128), '😀', 'x'.repeat(129), '語'.repeat(30_000)]
  const cell = (n) => ({
    name: names[n % (n % 97 === 0 ? 6 : 5)],
    count: [0, 9, 10, -(2 ** 31), 2 ** 31 - 1, n][n % 6],
    child: {}
  })

  for (let round = 0; round < 80; round++) {
    root.grid = [
      Array.from({ length: round < 70 ? 1 : 1000 }, (_, n) => cell(n + round)),
      [],
      ...Array(round < 70 ? 0 : 20_000).fill(null)
    ]
    const { body } = await app.inject({ method: 'POST', url: '/graphql', payload: { query } })
    if (round >= 70) t.ok(body === JSON.stringify(await app.graphql.resolve({ query })))
  }
})
