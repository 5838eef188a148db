// A chat with rooms. After `npm run build`, run `node examples/chat/server.js`.
import { readFile } from 'node:fs/promises'
import Fastify from 'fastify'
import graphql from 'fastify-graphql-deliver'

const app = Fastify()

await app.register(graphql, {
  schema: `
    type Query { listeners(room: ID!): Int! }
    type Mutation { post(room: ID!, author: String!, text: String!): Message! }
    type Subscription { posted(room: ID!): Message! }
    type Message { author: String!  text: String! }`,
  // Whoever reconnects gets the messages that they missed.
  history: true,
  resolvers: {
    Query: {
      listeners: (_, { room }) => app.graphql.count({ field: 'posted', filter: { arguments: { room } } })
    },
    Mutation: {
      async post (_, { room, author, text }) {
        const posted = { author, text }
        await app.deliver({ field: 'posted', filter: { arguments: { room } }, subscriptionObject: { posted } })
        return posted
      }
    }
  }
})

const page = await readFile(new URL('index.html', import.meta.url))
app.get('/', (_request, reply) => reply.type('text/html').send(page))

const address = await app.listen({ port: Number(process.env.PORT || 3000) })
console.log(`Open ${address}/?room=lobby in two tabs.`)
