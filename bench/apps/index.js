import { makeExecutableSchema } from '@graphql-tools/schema'

/**
 * Loads an application for a server. Each module beside this one exports `createContext(request)` and either a `schema`
 * or `typeDefs` and `resolvers(contextOf)`, where `contextOf` gets the context from a resolver's third argument. It may
 * export `connect(options)`, and `createLoaders()` for the loaders that an event needs fresh.
 *
 * The result's `definition` is `{ schema, resolvers }` as this package and Mercurius take them: SDL, or with `ready` a
 * GraphQLSchema. `subscribe` is the source of the field `posted`, which each server has its own way to give.
 */
export async function loadApp ({ app = 'basic', ready, ...options }, { subscribe, contextOf = (third) => third } = {}) {
  const module = await import(`./${app}.js`)
  await module.connect?.(options)
  if (module.schema) return { ...module, definition: { schema: module.schema } }

  const { typeDefs } = module
  const resolvers = module.resolvers(contextOf)
  if (subscribe && typeDefs.includes('type Subscription')) {
    resolvers.Subscription = { posted: { ...resolvers.Subscription?.posted, subscribe } }
  }
  const definition = ready ? { schema: makeExecutableSchema({ typeDefs, resolvers }) } : { schema: typeDefs, resolvers }
  return { ...module, definition }
}

/** The application as a GraphQLSchema whose subscription reads `listen(room)`, with a count of those calls. */
export async function loadReadyApp (options, listen) {
  let count = 0
  function subscribe (_, { room }) {
    count++
    return listen(room)
  }
  const app = await loadApp({ ...options, ready: true }, { subscribe })
  return { ...app, schema: app.definition.schema, subscribers: () => count }
}
