import { createHash } from 'node:crypto'
import { GraphQLError } from 'graphql'
import { startServer } from '../support/server.js'

export const schema = `
  scalar Json
  enum Colour { RED GREEN }
  input Filter { secretName: String }
  interface Node { id: ID }
  type User implements Node { id: ID  secretName: String  friends: [User] }
  type Query {
    hello: String
    echo(text: String): String
    json(value: Json): Json
    search(colour: Colour, filter: Filter): String
    me: String
    node: Node
    viewer: User
    fail(how: String!): String
    unwritable(how: String!): Json
    custom: String
  }
  type Mutation { add(n: Int!): Int }
  type Subscription { tick(room: ID): Int  said: Json  mine: String  source(name: String): Int }`

export const TICK = 'subscription ($room: ID) { tick(room: $room) }'
export const MASKED = { message: 'Unexpected error', extensions: { code: 'INTERNAL_SERVER_ERROR' } }

export const sha256 = (text) => createHash('sha256').update(text).digest('hex')
export const hashed = (hash) => ({ persistedQuery: { version: 1, sha256Hash: hash } })
export const httpError = (statusCode, message, rest) => Object.assign(new Error(message), { statusCode, ...rest })
export const codeOf = (result) => result.errors?.[0].extensions?.code

const FAILURES = {
  fault: () => new Error('password=hunter2'),
  string: () => 'password=hunter2',
  upstream: () => httpError(404, 'password=hunter2'),
  graphql: () => new GraphQLError('No such thing', { extensions: { code: 'NOT_FOUND' } }),
  exposed: () => httpError(409, 'It is taken', { expose: true })
}

export function unwritable (how) {
  if (how === 'bigint') return 1n
  const cycle = {}
  cycle.self = cycle
  return cycle
}

const user = { __typename: 'User', id: '1' }
user.friends = Array(10).fill(user)

/** The application that these tests talk to. `added` has what its mutation was given. */
export async function serve (t, { resolvers, ...options } = {}, setup) {
  const added = []
  const server = await startServer(t, {
    schema,
    state: (request) => ({ user: request.headers['x-user'] }),
    resolvers: {
      Query: {
        hello: () => 'world',
        echo: async (_, { text }) => text,
        json: (_, { value }) => value,
        me: (_, __, { state }) => state.user,
        viewer: () => user,
        fail (_, { how }) { throw FAILURES[how]() },
        unwritable: (_, { how }) => unwritable(how),
        ...resolvers?.Query
      },
      Mutation: { add: async (_, { n }) => added.push(n) && n, ...resolvers?.Mutation },
      Subscription: { mine: (_, __, { state }) => state.user, ...resolvers?.Subscription }
    },
    ...options
  }, setup)
  const deliver = (field, value, rest) => server.app.deliver({ field, subscriptionObject: { [field]: value }, ...rest })
  return {
    ...server,
    added,
    deliver,
    tick: (n, room) => deliver('tick', n, room && { filter: { arguments: { room } } })
  }
}
