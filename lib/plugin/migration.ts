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
  if ((options as { subscription?: unknown }).subscription === true) {
    const problem = 'fastify-graphql-deliver expects "subscription" to be an object, got true.'
    throw new UsageError('FST_GQL_INVALID_OPTION', `${problem} Remove it: subscriptions are always on.`)
  }
  const name = Object.keys(options).find((key) => Object.hasOwn(RENAMED, key))
  if (name === undefined) return
  const message = `fastify-graphql-deliver has no option "${name}". Did you mean "${RENAMED[name]}"?`
  throw new UsageError('FST_GQL_UNKNOWN_OPTION', message)
}

const AUTHENTICATION = ['onConnect', 'verifyClient', 'context']

/** The other members of Mercurius's `subscription`, with what to do in place of each. */
const SUBSCRIPTION_SETTINGS: Readonly<Record<string, string>> = {
  emitter: 'Send events with app.deliver(), and between processes with the option "broker".',
  pubsub: 'Put it into what the option "state" returns, or send events with app.deliver().',
  keepAlive: 'Set "websocket: { heartbeat }".',
  fullWsTransport: 'Remove it: a WebSocket always runs queries and mutations too.',
  wsDefaultSubprotocol: 'Remove it: both subprotocols are served, and a client must name one.',
  queueHighWaterMark: 'Set "limits: { pendingEvents }".',
  onDisconnect: 'Clean up in the field\'s NotifyUnsubscribe, or in its source\'s "finally".'
}

/**
 * In Mercurius, `subscription` holds settings. Here it is the default subscription object, so they would be ignored,
 * and an ignored `onConnect` would let everybody in. Start-up refuses them.
 */
export function checkSubscriptionObject ({ options: { subscription }, schema }: Engine): void {
  if (!isPlainObject(subscription)) return
  const fields = schema.getSubscriptionType()?.getFields() ?? {}
  const refuse = (name: string, consequence: string): never => {
    const message = `"subscription" is the default subscription object, so its "${name}" would ${consequence}`
    throw new UsageError('FST_GQL_INVALID_OPTION', message)
  }
  const hook = AUTHENTICATION.find((name) => typeof subscription[name] === 'function' && fields[name] === undefined)
  if (hook !== undefined) refuse(hook, 'never run. Authenticate with the options "onConnect" and "state".')

  const names = Object.keys(subscription)
  // An object that serves a field is meant as the subscription object, and its other members are its own business.
  if (names.some((name) => fields[name] !== undefined)) return
  const setting = names.find((name) => Object.hasOwn(SUBSCRIPTION_SETTINGS, name))
  if (setting !== undefined) refuse(setting, `do nothing. ${SUBSCRIPTION_SETTINGS[setting]}`)
}
