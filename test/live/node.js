// One process of an application with live queries, whose number is kept in Redis beside the broker's streams.
import Fastify from 'fastify'
import graphql, { dependsOn } from 'fastify-graphql-deliver'
import { redisBroker } from 'fastify-graphql-deliver/redis'
import { Redis } from 'ioredis'
import { schema } from './support.js'

const [brokerPort, dataPort] = process.argv.slice(2).map(Number)
const connect = (port) => new Redis({ host: '127.0.0.1', port, lazyConnect: true })
const data = connect(dataPort)

const app = Fastify()
await app.register(graphql, {
  schema,
  query: {
    async value (_args, params) {
      dependsOn(params, 'value')
      return Number(await data.get('value'))
    }
  },
  mutation: {
    async write () {
      const value = await data.incr('value')
      await app.graphql.invalidate({ key: 'value' })
      return value
    }
  },
  state: ({ headers }) => ({ user: headers['x-user'] }),
  audiences: ({ user }) => user,
  liveQueries: { share: true, interval: 5 },
  history: true,
  broker: redisBroker({ client: connect(brokerPort) })
})
await app.listen({ host: '127.0.0.1', port: 0 })
process.on('disconnect', () => process.exit())
process.send(app.server.address().port)
