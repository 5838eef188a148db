import { GraphQLError } from 'graphql'
import t from 'tap'
import { HOT } from '../execution/support.js'
import { startServer } from '../support/server.js'
import { transports } from '../support/transports.js'

const schema = `
  type Query { user: User  broken: String }
  type Mutation { rename: User }
  type Subscription { renamed: User }
  type User { name: String!  age: Int }`
const user = { name: 'Ada', age: 36 }
const MASKED = { message: 'Unexpected error', extensions: { code: 'INTERNAL_SERVER_ERROR' } }

/** What the middleware does to a result, by the operation's name. */
const changes = {
  Extended: (result, { type }) => ({ ...result, extensions: { type } }),
  Replaced: () => ({ data: { other: [1] } }),
  // In place, and to what the field's type does not allow.
  Redacted (result) {
    const [value] = Object.values(result.data)
    delete value.name
    value.age = 'hidden'
    return result
  },
  Thrown () { throw new Error('password=1') },
  Refused () { throw new GraphQLError('Too costly') },
  Added: (result) => ({ ...result, errors: [new Error('password=2')] }),
  Copied: (result) => ({ ...result, errors: result.errors.map((error) => error.toJSON()) }),
  Kept: (result) => ({ ...result })
}

const options = {
  schema,
  query: { user: () => ({ ...user }), broken () { throw new Error('password=3') } },
  mutation: { rename: user },
  middleware: [async (operation, next) => changes[operation.operationName](await next(), operation)]
}

const REQUESTS = [
  ['query Extended { user { name } }', { data: { user: { name: 'Ada' } }, extensions: { type: 'query' } }],
  ['mutation Extended { rename { age } }', { data: { rename: { age: 36 } }, extensions: { type: 'mutation' } }],
  ['query Replaced { user { name } }', { data: { other: [1] } }],
  ['query Redacted { user { name age } }', { data: { user: { age: 'hidden' } } }],
  ['query Thrown { user { name } }', { errors: [MASKED], data: null }],
  ['query Refused { user { name } }', { errors: [{ message: 'Too costly' }], data: null }],
  ['query Added { user { age } }', { errors: [MASKED], data: { user: { age: 36 } } }],
  ['query Copied { broken }', { errors: [{ ...MASKED, path: ['broken'] }], data: { broken: null } }],
  ['query Kept { broken }', {
    errors: [{ ...MASKED, locations: [{ line: 1, column: 14 }], path: ['broken'] }],
    data: { broken: null }
  }]
]

for (const transport of transports) {
  await t.test(`what middleware returns is what is sent over ${transport.name}`, async (t) => {
    const server = await startServer(t, options)
    const client = await transport.connect(t, server)
    for (const [query, expected] of REQUESTS) t.strictSame(await client.request(query), expected, `${query}, cold`)
    t.ok(server.logs.some(({ err }) => err?.message === 'password=1'), 'a masked throw is logged')
    for (const [query, expected] of REQUESTS) {
      for (let count = 0; count < HOT; count++) await server.app.graphql.resolve({ query })
      t.strictSame(await client.request(query), expected, `${query}, compiled`)
    }
    if (!transport.streams) return

    const call = await client.subscribe('subscription Redacted { renamed { name age } }')
    for (let count = 0; count < HOT; count++) {
      await server.app.graphql.deliver({ field: 'renamed', subscriptionObject: { renamed: user } })
    }
    t.strictSame(await call.take(HOT), Array(HOT).fill({ data: { renamed: { age: 'hidden' } } }), 'events')
  })
}

await t.test('each operation of a batch goes through middleware', async (t) => {
  const { app } = await startServer(t, { ...options, batching: true })
  const payload = REQUESTS.map(([query]) => ({ query }))
  const response = await app.inject({ method: 'POST', url: '/graphql', payload })
  t.strictSame(response.json(), REQUESTS.map(([, expected]) => expected))
})
