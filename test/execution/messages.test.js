// Common mistakes get a message that names their cause.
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
