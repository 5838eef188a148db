// One process of the application. Run as many as you like on one Redis: only the option `broker` knows of the others.
import { readFileSync } from 'node:fs'
import Fastify from 'fastify'
import graphql from 'fastify-graphql-deliver'
import { redisBroker } from 'fastify-graphql-deliver/redis'
import { Redis } from 'ioredis'

const { NAME = 'A', PORT = 3000, REDIS_URL = 'redis://127.0.0.1:6379' } = process.env

const app = Fastify({ logger: { level: 'warn' }, forceCloseConnections: true })
await app.register(graphql, {
  schema: `
    type Query { server: String! }
    type Mutation { post(text: String!): Message! }
    type Subscription { posted: Message! }
    type Message { text: String!  postedOn: String!  deliveredBy: String! }`,
  history: true,
  // The broker copies the client's settings, so the client itself need never connect.
  broker: redisBroker({ client: new Redis(REDIS_URL, { lazyConnect: true }) }),
  resolvers: {
    Query: { server: () => NAME },
    Mutation: {
      async post (_, { text }) {
        const posted = { text, postedOn: NAME }
        await app.deliver({ field: 'posted', subscriptionObject: { posted } })
        return posted
      }
    },
    // The event travels as data. Its resolvers run in the process that has the subscriber.
    Message: { deliveredBy: () => NAME }
  }
})

const page = readFileSync(new URL('public/index.html', import.meta.url))
app.get('/', (_, reply) => reply.type('text/html; charset=utf-8').send(page))

for (const event of ['SIGINT', 'SIGTERM', 'disconnect']) {
  process.once(event, () => app.close().then(() => process.exit()))
}

const address = await app.listen({ host: '127.0.0.1', port: Number(PORT) })
if (process.send) process.send(address)
else console.log(`${NAME} is at ${address}`)
