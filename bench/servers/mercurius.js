import { once } from 'node:events'
import mercurius from 'mercurius'
import { loadApp } from '../apps/index.js'

export async function setUp (app, options) {
  const { transport, redisPort } = options
  const emitter = redisPort && (await import('mqemitter-redis')).default({ host: '127.0.0.1', port: redisPort })
  // A subscription that comes before ioredis's ready check makes that check fail.
  if (emitter) await once(emitter.subConn, 'ready')
  let subscribers = 0
  async function subscribe (_, { room }, { pubsub }) {
    const events = await pubsub.subscribe(room)
    subscribers++
    return events
  }

  const source = transport === 'http' ? {} : { subscribe }
  const { definition, createContext, mercuriusLoaders } = await loadApp(options, source)
  for (const type of Object.values(definition.resolvers ?? {})) {
    // Mercurius has its own name for a type resolver.
    if (type.__resolveType) type.resolveType = type.__resolveType
    delete type.__resolveType
  }
  await app.register(mercurius, {
    ...definition,
    context: createContext,
    loaders: mercuriusLoaders,
    jit: 1,
    subscription: transport !== 'http' && { emitter, context: (_, request) => createContext(request) }
  })
  return {
    publish: (posted) => new Promise((resolve, reject) => {
      const event = { topic: posted.room, payload: { posted } }
      app.graphql.pubsub.publish(event, (error) => error ? reject(error) : resolve())
    }),
    subscribers: () => subscribers
  }
}
