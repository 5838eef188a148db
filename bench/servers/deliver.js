// This package, with every transport on, and with default options but for those that the workload names.
import { loadApp, loadReadyApp } from '../apps/index.js'
import { connectBroker, deliverTo, importBuilt, knownOptions } from './service.js'

const { default: graphql } = await importBuilt('index.js')

export async function setUp (app, options) {
  const { definition, createContext, createLoaders, publish } = await load(options)
  const eventState = createLoaders ? () => ({ loaders: createLoaders() }) : () => ({})
  await app.register(graphql, {
    ...definition,
    state: createContext,
    history: options.history,
    ...await knownOptions({ eventState: options.eventState && eventState, share: options.share }),
    ...options.live && { liveQueries: { share: true } },
    ...await connectBroker(options.redisPort)
  })
  return {
    publish: publish ?? deliverTo(app.graphql),
    invalidate: (object) => app.graphql.invalidate(object),
    subscribers: () => app.graphql.count({ field: 'posted' }),
    stats: () => app.graphql.stats()
  }
}

async function load (options) {
  if (!options.pubsub) return loadApp(options, options.ready ? {} : { contextOf: (params) => params.state })
  const { createPubSub } = await import('./pubsub.js')
  const { listen, publish } = createPubSub()
  return { ...await loadReadyApp(options, listen), publish }
}
