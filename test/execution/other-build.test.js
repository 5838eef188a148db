// Vitest gives an application graphql 16's ES module build, while Node gives this package the CommonJS build.
import { createService } from 'fastify-graphql-deliver/core'
import { versionInfo } from 'graphql'
import t from 'tap'
import { startServer } from '../support/server.js'
import { http } from '../support/transports.js'

const skip = versionInfo.major >= 17 && 'Not on graphql 17, where Node loads one build for both'
const SDL = 'type Query { hello: String }'

await t.test('with graphql\'s other build', { skip }, async (t) => {
  const other = await import('graphql/index.mjs')

  await t.test('a ready schema is refused with the cause and the setting', async (t) => {
    const start = () => createService({ schema: other.buildSchema(SDL) })
    t.throws(start, { code: 'FST_GQL_FOREIGN_GRAPHQL', message: /ES module and CommonJS builds .* Vitest/ })
    t.throws(start, { message: /"resolve\.alias" to .*replacement: "graphql\/index\.js"/ })
  })

  await t.test('a schema from the build that the setting names is served', async (t) => {
    const { buildSchema } = await import('graphql/index.js')
    const service = createService({ schema: buildSchema(SDL), query: { hello: 'world' } })
    t.same(await service.resolve({ query: '{ hello }' }), { data: { hello: 'world' } })
  })

  await t.test('SDL takes its scalars, and its errors reach the client', async (t) => {
    const server = await startServer(t, {
      schema: 'scalar Loud  type Query { loud: Loud  refused: String }',
      resolvers: { Loud: new other.GraphQLScalarType({ name: 'Loud', serialize: (text) => text.toUpperCase() }) },
      query: { loud: 'hi', refused () { throw new other.GraphQLError('Meant') } }
    })
    const client = await http.connect(t, server)
    t.same(await client.request('{ loud }'), { data: { loud: 'HI' } })
    t.match(await client.request('{ refused }'), { errors: [{ message: 'Meant' }] })
  })
})
