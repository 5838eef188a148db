// Schemas that other libraries build, served over the wire.
import { cpSync } from 'node:fs'
import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'
import { makeExecutableSchema } from '@graphql-tools/schema'
import SchemaBuilder from '@pothos/core'
import DataLoader from 'dataloader'
import { createService } from 'fastify-graphql-deliver/core'
import { parse } from 'graphql'
import { BigIntResolver, DateTimeResolver, EmailAddressResolver, JSONResolver } from 'graphql-scalars'
import { PubSub, withFilter } from 'graphql-subscriptions'
import t from 'tap'
import { eventually, startServer } from '../support/server.js'
import { http, sse, websocket } from '../support/transports.js'

const state = (request) => ({ user: request.headers['x-user'] })
const as = (user) => ({ headers: { 'x-user': user } })

await t.test('Pothos', async (t) => {
  const builder = new SchemaBuilder({})
  class Giraffe { name = 'Tall' }
  const Animal = builder.interfaceRef('Animal').implement({ fields: (t) => ({ name: t.exposeString('name') }) })
  builder.objectType(Giraffe, {
    name: 'Giraffe',
    interfaces: [Animal],
    isTypeOf: (value) => value instanceof Giraffe,
    fields: (t) => ({ keeper: t.string({ resolve: (_, __, { user }) => user }) })
  })
  builder.queryType({ fields: (t) => ({ animal: t.field({ type: Animal, resolve: () => new Giraffe() }) }) })
  builder.subscriptionType({
    fields: (t) => ({
      born: t.field({
        type: Animal,
        async * subscribe (_, __, ___, { signal }) {
          yield new Giraffe()
          await new Promise((resolve) => signal.addEventListener('abort', resolve))
        },
        resolve: (animal) => animal
      })
    })
  })
  const server = await startServer(t, { schema: builder.toSchema(), state })
  const FIELDS = '{ name ... on Giraffe { keeper } }'
  const [ann, bob] = await Promise.all([websocket.connect(t, server, as('ann')), sse.connect(t, server, as('bob'))])
  t.same(await ann.request(`{ animal ${FIELDS} }`), { data: { animal: { name: 'Tall', keeper: 'ann' } } })

  const calls = await Promise.all([ann, bob].map((client) => client.subscribe(`subscription { born ${FIELDS} }`)))
  const next = async () =>
    (await Promise.all(calls.map((call) => call.next()))).map(({ data }) => Object.values(data.born).join())
  t.same(await next(), ['Tall,ann', 'Tall,bob'], 'its own iterators')
  await server.app.deliver({ field: 'born', subscriptionObject: Object.assign(new Giraffe(), { name: 'Small' }) })
  t.same(await next(), ['Small,ann', 'Small,bob'], 'and deliver, with a result for each')
})

await t.test('makeExecutableSchema with PubSub and DataLoader', async (t) => {
  const pubsub = new PubSub()
  const batches = []
  const schema = makeExecutableSchema({
    typeDefs:
      'type Query { posts: [Post!]! } type Mutation { post(room: ID!): Boolean } '
      + 'type Subscription { posted(room: ID!): Post! } type Post { room: ID  author: String }',
    resolvers: {
      Query: { posts: () => [{ by: 1 }, { by: 2 }, { by: 1 }] },
      Mutation: { post: (_, { room }) => pubsub.publish('posts', { posted: { room, by: 3 } }) },
      Subscription: {
        posted: {
          subscribe: withFilter(
            () => pubsub.asyncIterableIterator('posts'),
            ({ posted }, { room }) => posted.room === room
          )
        }
      },
      Post: { author: ({ by }, _, { authors }) => authors.load(by) }
    }
  })
  const server = await startServer(t, {
    schema,
    state: () => ({ authors: new DataLoader(async (ids) => batches.push(ids) && ids.map((id) => `Author ${id}`)) })
  })
  const client = await websocket.connect(t, server)
  t.same(
    (await client.request('{ posts { author } }')).data.posts.map(({ author }) => author),
    ['Author 1', 'Author 2', 'Author 1']
  )
  t.same(batches, [[1, 2]])

  const call = await client.subscribe('subscription { posted(room: "a") { room author } }')
  await client.request('mutation { other: post(room: "b") post(room: "a") }')
  t.same(await call.next(), { data: { posted: { room: 'a', author: 'Author 3' } } })
  call.stop()
  t.ok(await eventually(() => pubsub.ee.listenerCount('posts') === 0), 'its listener goes with the subscription')
})

for (const [name, build] of [
  ['in SDL', (typeDefs, resolvers) => ({ schema: typeDefs, resolvers })],
  ['in a ready schema', (typeDefs, resolvers) => ({ schema: makeExecutableSchema({ typeDefs, resolvers }) })]
]) {
  await t.test(`graphql-scalars ${name}`, async (t) => {
    const server = await startServer(t, build(
      `scalar DateTime  scalar EmailAddress  scalar JSON  scalar BigInt
       type Query { later(than: DateTime!): DateTime  mail(to: EmailAddress): String
         json(value: JSON): JSON  twice(n: BigInt): BigInt }
       type Subscription { due(at: DateTime!): DateTime }`,
      {
        DateTime: DateTimeResolver,
        EmailAddress: EmailAddressResolver,
        JSON: JSONResolver,
        BigInt: BigIntResolver,
        Query: {
          later: (_, { than }) => new Date(than.getTime() + 1000),
          json: (_, { value }) => value,
          twice: (_, { n }) => BigInt(n) * 2n
        }
      }
    ))
    const client = await sse.connect(t, server)
    t.same(
      await client.request({
        query: 'query ($n: String) { later(than: "2024-01-01T00:00:00Z") json(value: { a: [$n] }) twice(n: 21) }',
        variables: { n: 'b' }
      }),
      { data: { later: '2024-01-01T00:00:01.000Z', json: { a: ['b'] }, twice: '42' } }
    )
    t.match(await client.request('{ mail(to: "nobody") }'), { errors: [{ message: /not a valid email address/ }] })

    const call = await client.subscribe('subscription { due(at: "2024-01-01T01:00:00+01:00") }')
    const at = new Date('2024-01-01T00:00:00Z')
    await server.app.deliver({ field: 'due', filter: { arguments: { at } }, subscriptionObject: { due: at } })
    t.same(await call.next(), { data: { due: '2024-01-01T00:00:00.000Z' } })
  })
}

await t.test('a federation subgraph answers _service and _entities', async (t) => {
  const { buildSubgraphSchema } = await import('@apollo/subgraph')
  const schema = buildSubgraphSchema({
    typeDefs: parse(`
      extend schema @link(url: "https://specs.apollo.dev/federation/v2.3", import: ["@key"])
      type Query { top: Product }
      type Product @key(fields: "id") { id: ID!  name: String }`),
    resolvers: {
      Product: {
        __resolveReference: async ({ id }, { user }) => (id === '0' ? null : { id, name: `${id} for ${user}` })
      }
    }
  })
  const client = await http.connect(t, await startServer(t, { schema, state }), as('ann'))
  t.match((await client.request('{ _service { sdl } }')).data._service.sdl, /type Product\s+@key\(fields: "id"\)/)
  t.same(await client.request({
    query: 'query ($all: [_Any!]!) { _entities(representations: $all) { ... on Product { name } } }',
    variables: { all: ['1', '0', '2'].map((id) => ({ __typename: 'Product', id })) }
  }), { data: { _entities: [{ name: '1 for ann' }, null, { name: '2 for ann' }] } })
})

await t.test('a schema from another copy of graphql is named as such', async (t) => {
  const require = createRequire(import.meta.url)
  const copy = join(t.testdir(), 'graphql')
  cpSync(dirname(require.resolve('graphql')), copy, {
    recursive: true,
    filter: (path) => !/\.(d\.m?ts|map)$/.test(path)
  })
  const schema = require(join(copy, 'index.js')).buildSchema('type Query { a: Int }')
  t.throws(() => createService({ schema }), {
    code: 'FST_GQL_FOREIGN_GRAPHQL',
    message: /another copy of "graphql".*npm ls graphql/
  })
})
