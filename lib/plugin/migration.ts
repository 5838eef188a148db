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
  if (name === undefined) return
  const message = `fastify-graphql-deliver has no option "${name}". Did you mean "${RENAMED[name]}"?`
  throw new UsageError('FST_GQL_UNKNOWN_OPTION', message)
}

/** In Mercurius, `subscription` holds the functions that authenticate. Ignoring them would let everyone in. */
export function checkSubscriptionObject ({ options: { subscription }, schema }: Engine): void {
  if (!isPlainObject(subscription)) return
  const fields = schema.getSubscriptionType()?.getFields() ?? {}
  const name = ['onConnect', 'verifyClient', 'context']
    .find((key) => typeof subscription[key] === 'function' && fields[key] === undefined)
  if (name === undefined) return
  const problem = `"subscription" is the default subscription object, so its "${name}" would never run.`
  throw new UsageError('FST_GQL_INVALID_OPTION', `${problem} Authenticate with the options "onConnect" and "state".`)
}
