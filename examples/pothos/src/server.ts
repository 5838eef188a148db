import Fastify from 'fastify'
import graphql from 'fastify-graphql-deliver'
import { createContext, createLoaders, type Context } from './context.js'
import { schema } from './schema.js'

declare module 'fastify-graphql-deliver' {
  interface RequestState extends Context {}
}

const app = Fastify({ logger: { level: 'warn' } })

await app.register(graphql, {
  schema,
  state: (request) => createContext(request.headers.authorization),
  // This option turns sharing on. Each event gets fresh loaders, which all its subscribers use.
  eventState: () => ({ loaders: createLoaders() }),
  // Subscribers share when what the resolvers read of their users is equal, such as the role.
  share: { deep: ['user'] },
  graphiql: true
})

const address = await app.listen({ port: Number(process.env.PORT || 3000) })
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => app.close())

console.log(`GraphiQL is at ${address}/graphiql

Subscribe in several terminals, as ada, ben, cam or nobody:
  curl -N ${address}/graphql/stream -H 'authorization: Bearer cam' \\
    --json '{"query":"subscription { posted { text author { name followedByMe } } }"}'

Post, and watch the database's queries here:
  curl ${address}/graphql -H 'authorization: Bearer ben' \\
    --json '{"query":"mutation { post(text: \\"Hello\\") { id } }"}'
`)
