import { makeExecutableSchema } from '@graphql-tools/schema'
import { resolvers, typeDefs } from '../app.js'

/** The application as a GraphQLSchema whose subscription reads `listen(room)`, with a count of those calls. */
export function peerSchema (listen, build = makeExecutableSchema) {
  let count = 0
  function subscribe (_, { room }) {
    count++
    return listen(room)
  }
  return {
    schema: build({ typeDefs, resolvers: { ...resolvers, Subscription: { posted: { subscribe } } } }),
    subscribers: () => count
  }
}
