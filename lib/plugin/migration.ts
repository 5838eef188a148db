// Options that people bring along from Mercurius, Yoga and Apollo.
import { type Engine, isPlainObject, UsageError } from '../core/index.js'

const RENAMED: Readonly<Record<string, string>> = {
  typeDefs: 'schema',
  context: 'state',
  graphqlEndpoint: 'path',
  errorFormatter: 'formatError',
  queryDepth: 'limits.depth',
  allowBatchedQueries: 'batching',
  allowBatchedHttpRequests: 'batching',
  persistedQueries: 'persistedDocuments',
  ide: 'graphiql'
}

export function checkRenamed (options: object): void {
  const name = Object.keys(options).find((key) => Object.hasOwn(RENAMED, key))
  if (name !== undefined) throw new UsageError('FST_GQL_UNKNOWN_OPTION', `fastify-graphql-deliver has no option "${name}". Did you mean "${RENAMED[name]}"?`)
}

/** In Mercurius, `subscription` holds the functions that authenticate. Here they would be ignored, and let everyone in. */
export function checkSubscriptionObject ({ options: { subscription }, schema }: Engine): void {
  if (!isPlainObject(subscription)) return
  const name = ['onConnect', 'verifyClient', 'context'].find((key) => typeof subscription[key] === 'function' && schema.getSubscriptionType()?.getFields()[key] === undefined)
  if (name === undefined) return
  throw new UsageError('FST_GQL_INVALID_OPTION', `"subscription" is the default subscription object, so its "${name}" would never run. Authenticate with the options "onConnect" and "state".`)
}
