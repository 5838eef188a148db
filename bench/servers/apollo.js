import { ApolloServer } from '@apollo/server'
import { ApolloServerPluginCacheControlDisabled } from '@apollo/server/plugin/disabled'
import fastifyApollo from '@as-integrations/fastify'
import { useServer } from 'graphql-ws/use/ws'
import { WebSocketServer } from 'ws'
import { loadReadyApp } from '../apps/index.js'
import { createPubSub } from './pubsub.js'

export async function setUp (app, options) {
  const { listen, publish } = createPubSub()
  const { schema, createContext, subscribers } = await loadReadyApp(options, listen)

  // The cache-control plugin watches every field, and these applications give it no hints.
  const apollo = new ApolloServer({ schema, plugins: [ApolloServerPluginCacheControlDisabled()] })
  await apollo.start()
  await app.register(fastifyApollo(apollo), { context: async (request) => createContext(request) })

  if (options.transport === 'ws') {
    const sockets = new WebSocketServer({ server: app.server, path: '/graphql' })
    useServer({ schema, context: ({ extra }) => createContext(extra.request) }, sockets)
  }
  return { publish, subscribers }
}
