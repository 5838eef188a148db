import { EventEmitter } from 'node:events'
import { ApolloServer } from '@apollo/server'
import { ApolloServerPluginCacheControlDisabled } from '@apollo/server/plugin/disabled'
import fastifyApollo from '@as-integrations/fastify'
import { PubSub } from 'graphql-subscriptions'
import { useServer } from 'graphql-ws/use/ws'
import { WebSocketServer } from 'ws'
import { contextOf } from '../app.js'
import { peerSchema } from './peer-schema.js'

export async function setUp (app, { transport }) {
  const pubsub = new PubSub({ eventEmitter: new EventEmitter().setMaxListeners(0) })
  const { schema, subscribers } = peerSchema((room) => pubsub.asyncIterableIterator(room))

  // The cache-control plugin watches every field, and this application gives it no hints.
  const apollo = new ApolloServer({ schema, plugins: [ApolloServerPluginCacheControlDisabled()] })
  await apollo.start()
  await app.register(fastifyApollo(apollo), { context: async (request) => contextOf(request) })

  if (transport === 'ws') {
    useServer({ schema, context: ({ extra }) => contextOf(extra.request) }, new WebSocketServer({ server: app.server, path: '/graphql' }))
  }
  return { publish: (posted) => pubsub.publish(posted.room, { posted }), subscribers }
}
