// Yoga by its Fastify integration, with no plugins. It asks for Node 22, but runs these workloads on Node 20 too.
import { setMaxListeners } from 'node:events'
import { useServer } from 'graphql-ws/use/ws'
import { createPubSub, createYoga } from 'graphql-yoga'
import { WebSocketServer } from 'ws'
import { loadReadyApp } from '../apps/index.js'

export async function setUp (app, options) {
  setMaxListeners(0)
  const pubsub = createPubSub()
  const { schema, createContext, subscribers } = await loadReadyApp(options, (room) => pubsub.subscribe(room))
  const yoga = createYoga({ schema, context: ({ req }) => createContext(req), logging: 'error' })

  app.route({
    url: yoga.graphqlEndpoint,
    method: ['GET', 'POST', 'OPTIONS'],
    handler: (req, reply) => yoga.handleNodeRequestAndResponse(req, reply, { req, reply })
  })
  if (options.transport === 'ws') serveWebSocket(app, yoga)
  return { publish: (posted) => pubsub.publish(posted.room, { posted }), subscribers }
}

// Yoga leaves WebSocket to graphql-ws, which runs each operation with Yoga's own parser, caches and executor.
function serveWebSocket (app, yoga) {
  useServer({
    async onSubscribe ({ extra }, _, params) {
      const engine = yoga.getEnveloped({ req: extra.request, socket: extra.socket, params })
      const document = engine.parse(params.query)
      const errors = engine.validate(engine.schema, document)
      if (errors.length > 0) return errors
      return {
        schema: engine.schema,
        document,
        operationName: params.operationName,
        variableValues: params.variables,
        contextValue: await engine.contextFactory(),
        rootValue: { subscribe: engine.subscribe }
      }
    },
    subscribe: (args) => args.rootValue.subscribe(args)
  }, new WebSocketServer({ server: app.server, path: yoga.graphqlEndpoint }))
}
