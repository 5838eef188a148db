// One process of an application, for the tests that need real ones. It publishes what its parent sends it.
import Fastify from 'fastify'
import graphql from 'fastify-graphql-deliver'
import { redisBroker } from 'fastify-graphql-deliver/redis'
import { Redis } from 'ioredis'

// Node's fetch leaves a spare connection open after an aborted stream, which would hold up closing.
const app = Fastify({ forceCloseConnections: true })
await app.register(graphql, {
  schema: 'type Query { hello: String }  type Subscription { tick(room: ID): Int }',
  history: true,
  broker: redisBroker({ client: new Redis({ host: '127.0.0.1', port: Number(process.argv[2]), lazyConnect: true }) })
})
app.get('/', (_, reply) => reply.type('text/html').send('<!doctype html>'))
await app.listen({ host: '127.0.0.1', port: 0 })

process.on('message', async (events) => {
  await Promise.all(events.map(({ n, room }) => app.deliver({
    field: 'tick',
    subscriptionObject: { tick: n },
    ...room && { filter: { arguments: { room }, matchOmitted: true } }
  })))
  process.send('stored')
})
// Nothing else ends the process, so that it exits only if closing leaves nothing open.
process.on('disconnect', () => app.close())
process.on('SIGTERM', () => process.disconnect())
process.send(app.server.address().port)
