import { GraphQLError } from 'graphql'
import { deferred, startServer } from '../support/server.js'

export const schema = `
  scalar Big
  type Query {
    hello: String  post: Post  comments: [Comment]  numbers(count: Int!): [Int!]  endless(size: Int!): [String]
  }
  type Mutation { publish(wait: Boolean): Post }
  type Subscription { posted: Post }
  type Post {
    id: ID!  slow: String  author: Author  tags: [String]  fault: String  vital: String!  denied: String  big: Big
  }
  type Author { id: ID!  name: String }
  type Comment { text: String }`

/**
 * `startServer` with `incrementalDelivery`. `Post.slow`, all comments but the first and `publish(wait: true)` wait
 * for `gate`. `seen` counts what the resolvers did.
 */
export async function serve (t, options, setup) {
  const gate = deferred()
  const seen = { published: 0, pulls: 0, closed: 0, signals: [] }
  const fail = () => { throw new Error('The password is swordfish') }
  const post = {
    id: 'p',
    author: { id: 'a', name: 'Ada' },
    tags: ['x', 'y'],
    big: 1n,
    fault: fail,
    vital: fail,
    denied: () => { throw new GraphQLError('Not for you') },
    slow (_, { signal }) {
      seen.signals.push(signal)
      return gate.then(() => 'late')
    }
  }
  const query = {
    hello: 'world',
    post,
    numbers: ({ count }) => Array.from({ length: count }, (_, index) => index),
    async * comments () {
      yield { text: 'one' }
      await gate
      yield* [{ text: 'two' }, { text: 'três' }]
    },
    async * endless ({ size }) {
      try {
        for (; ; seen.pulls++) yield 'x'.repeat(size)
      } finally {
        seen.closed++
      }
    }
  }
  const mutation = {
    publish ({ wait }) {
      seen.published++
      return wait ? gate.then(() => post) : post
    }
  }
  const server = await startServer(t, { schema, query, mutation, incrementalDelivery: true, ...options }, setup)
  // A failed test must not leave `close` waiting.
  t.teardown(() => gate.resolve())
  return { ...server, gate, seen, post }
}
