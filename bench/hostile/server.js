import Fastify from 'fastify'
import graphql from '../../dist/index.js'
import { serve } from '../harness/serve.js'
import { root, typeDefs } from './app.js'

serve({
  async start (options) {
    const app = Fastify()
    await app.register(graphql, { schema: typeDefs, query: root, ...options })
    await app.listen({ host: '127.0.0.1', port: 0 })
    return app.server.address().port
  }
})
