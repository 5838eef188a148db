// Common mistakes get a message that names their cause.
import { makeExecutableSchema } from '@graphql-tools/schema'
import { createService, fromDeliver } from 'fastify-graphql-deliver/core'
import t from 'tap'
import { asker } from './support.js'

await t.test('a type resolver that returns the type is told to return its name', async (t) => {
  const ask = asker({
    schema: 'type Query { pet: Pet }  union Pet = Cat  type Cat { name: String }',
    query: { pet: {} },
    resolvers: { Pet: { __resolveType: (_, { info }) => info.schema.getType('Cat') } }
  })
  const { errors } = await ask('{ pet { __typename } }')
  t.match(errors[0].message, /returning GraphQLObjectType from resolveType .* please return type name instead/)
})

await t.test('@defer and @stream name the option that turns them on', async (t) => {
  const ask = asker({ schema: 'type Query { names: [String] }' })
  const messageFor = async (query) => (await ask(query)).errors[0].message
  const cause = 'The server\'s option "incrementalDelivery" is off.'
  t.equal(await messageFor('{ ... @defer { names } }'), `Unknown directive "@defer". ${cause}`)
  t.equal(await messageFor('{ names @stream }'), `Unknown directive "@stream". ${cause}`)
  t.equal(await messageFor('{ names @other }'), 'Unknown directive "@other".')
})

await t.test('fromDeliver in the place of a resolver stops start-up, and says where it belongs', async (t) => {
  const typeDefs = 'type Query { a: Int }  type Subscription { posted: Int }'
  const expected = { code: 'FST_GQL_INVALID_RESOLVER', message: /posted.*Write \{ subscribe: fromDeliver \}/ }
  const withPosted = (posted) => ({ Subscription: { posted } })
  t.throws(() => createService({ schema: typeDefs, resolvers: withPosted(fromDeliver) }), expected, 'as the field')
  const resolvers = withPosted({ resolve: fromDeliver })
  t.throws(() => createService({ schema: typeDefs, resolvers }), expected, 'as its resolve')
  t.throws(() => createService({ schema: makeExecutableSchema({ typeDefs, resolvers }) }), expected, 'in a schema')
})
