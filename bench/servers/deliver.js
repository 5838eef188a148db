import graphql from '../../dist/index.js'
import { contextOf, resolvers, typeDefs } from '../app.js'
import { connectBroker, deliverTo } from './service.js'

// Default options, with every transport on, whatever the workload.
export async function setUp (app, { redisPort }) {
  await app.register(graphql, {
    schema: typeDefs,
    resolvers: { ...resolvers, Message: { viewer: (_, __, { state }) => state.user } },
    state: contextOf,
    ...await connectBroker(redisPort)
  })
  return { publish: deliverTo(app.graphql), subscribers: () => app.graphql.count({ field: 'posted' }) }
}
