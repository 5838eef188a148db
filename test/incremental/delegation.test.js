// `@defer` and `@stream` on a schema whose resolvers pass the selection on to another schema.
import { makeExecutableSchema } from '@graphql-tools/schema'
import { stitchSchemas } from '@graphql-tools/stitch'
import { wrapSchema } from '@graphql-tools/wrap'
import t from 'tap'
import { startServer } from '../support/server.js'
import { ask, FORMATS, merge, post } from './support.js'

const jars = [{ id: 1, grams: 250 }, { id: 2, grams: 500 }]
const pantry = makeExecutableSchema({
  typeDefs: `
    type Query { shelf: Shelf  jars: [Jar] }  type Mutation { restock: Shelf }
    type Shelf { jars: [Jar] }  type Jar { id: Int  grams: Int }`,
  resolvers: { Query: { shelf: () => ({ jars }), jars: () => jars }, Mutation: { restock: () => ({ jars }) } }
})
const shelves = makeExecutableSchema({
  typeDefs: `
    type Query { shelf: Shelf  jars: [Jar] }  type Mutation { restock: Shelf }
    type Shelf { jars: [Jar] }  type Jar { id: Int }`,
  resolvers: { Query: { shelf: () => ({ jars }), jars: () => jars }, Mutation: { restock: () => ({ jars }) } }
})
const scales = makeExecutableSchema({
  typeDefs: 'type Query { jar(id: Int): Jar }  type Jar { id: Int  grams: Int }',
  resolvers: { Query: { jar: (_, { id }) => jars[id - 1] } }
})
const byId = { Jar: { selectionSet: '{ id }', fieldName: 'jar', args: ({ id }) => ({ id }) } }

const SCHEMAS = {
  wrapSchema: wrapSchema({ schema: pantry }),
  stitchSchemas: stitchSchemas({ subschemas: [{ schema: pantry }] }),
  'stitchSchemas with a merged type': stitchSchemas({
    subschemas: [{ schema: shelves }, { schema: scales, merge: byId }]
  })
}
const DEFERRING = [
  '{ shelf { jars { id ... @defer { grams } } } }',
  '{ shelf { jars { id ...Weight @defer } } } fragment Weight on Jar { grams }',
  '{ shelf { ...Jars } } fragment Jars on Shelf { jars { id ... @defer { grams } } }',
  'query ($later: Boolean! = true) { shelf { ... @defer(if: $later) { jars { id ... @defer { grams } } } } }',
  'mutation { shelf: restock { jars { id ... @defer { grams } } } }',
  '{ shelf { jars @stream { id ... @defer { grams } } } }'
]
const CASES = [...DEFERRING.map((query) => [query, { shelf: { jars } }]), ['{ jars @stream { id grams } }', { jars }]]

for (const [name, schema] of Object.entries(SCHEMAS)) {
  await t.test(`behind ${name}, every field has its value`, async (t) => {
    const { url } = await startServer(t, { schema, incrementalDelivery: true })
    for (const [query, data] of CASES) {
      t.strictSame(await (await post(url, query, 'application/json')).json(), { data }, `as JSON: ${query}`)
      for (const format of FORMATS) t.strictSame(merge(await ask(url, query, format)).data, data, `${format}: ${query}`)
    }
    const [first] = await ask(url, DEFERRING[0])
    t.strictSame(first.data, { shelf: { jars: [{ id: 1 }, { id: 2 }] } }, 'the deferred field still comes later')
  })
}
