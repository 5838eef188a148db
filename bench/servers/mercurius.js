import mercurius from 'mercurius'
import { contextOf, resolvers, typeDefs } from '../app.js'

export async function setUp (app, { transport, redisPort }) {
  const emitter = redisPort && (await import('mqemitter-redis')).default({ host: '127.0.0.1', port: redisPort })
  let subscribers = 0
  async function subscribe (_, { room }, { pubsub }) {
    const events = await pubsub.subscribe(room)
    subscribers++
    return events
  }

  await app.register(mercurius, {
    schema: typeDefs,
    resolvers: transport === 'http' ? resolvers : { ...resolvers, Subscription: { posted: { subscribe } } },
    context: contextOf,
    jit: 1,
    subscription: transport !== 'http' && { emitter, context: (_, request) => contextOf(request) }
  })
  return {
    publish: (posted) => new Promise((resolve, reject) => {
      app.graphql.pubsub.publish({ topic: posted.room, payload: { posted } }, (error) => error ? reject(error) : resolve())
    }),
    subscribers: () => subscribers
  }
}
