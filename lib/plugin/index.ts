import type { FastifyInstance, FastifyPluginAsync, RegisterOptions } from 'fastify'
import fastifyPlugin from 'fastify-plugin'
import { createService, engineOf, UsageError } from '../core/index.js'
import './decorators.js'
import { addGraphiqlRoutes } from './graphiql/routes.js'
import { checkRenamed, checkSubscriptionObject } from './migration.js'
import { checkPluginOptions, type PluginOptions, serviceOptionsOf } from './options.js'
import { DocumentStore } from './persisted/document-store.js'
import { addRoutes } from './routes.js'
import { TransportContext } from './transport/transport-context.js'
import { isLoggingOff, SERVICE_LOG } from './wire/request-log.js'

async function register (app: FastifyInstance, options: PluginOptions & RegisterOptions): Promise<void> {
  checkRenamed(options)
  checkPluginOptions(options)
  for (const name of ['graphql', 'deliver']) {
    if (!Object.hasOwn(app, name)) continue
    const advice = 'Register each GraphQL server inside a plugin of its own.'
    throw new UsageError('FST_GQL_PLUGIN_CONFLICT', `This Fastify scope has "app.${name}" already. ${advice}`)
  }

  const logger = isLoggingOff(app.log) ? undefined : app.log
  const service = options.service ?? createService({ logger, ...serviceOptionsOf(options) })
  if (options.service === undefined) app.addHook('onClose', () => service.close())
  const engine = engineOf(service)!
  checkSubscriptionObject(engine)
  if (logger !== undefined) engine.log.offer(logger)
  app.decorate('graphql', service)
  app.decorate('deliver', service.deliver.bind(service))

  const documents = await DocumentStore.open(engine, options)
  // fastify-plugin puts the decorators on the application's scope, but also makes Fastify ignore these three options.
  // So they are passed on to the scope of the routes.
  const { prefix, logLevel, logSerializers } = options
  await app.register(async function graphqlRoutes (scope) {
    const context = new TransportContext(engine, options, documents)
    scope.decorate(SERVICE_LOG, engine.log)
    context.shutdown.watch(scope)
    await addRoutes(scope, context)
    if (options.graphiql === true) await addGraphiqlRoutes(scope, options)
  }, { prefix, logLevel, logSerializers })
}

/**
 * Serves a GraphQL schema over HTTP, server-sent events and WebSocket, and adds `app.graphql` and `app.deliver`.
 * @example
 * await app.register(graphql, { schema: 'type Query { hello: String }', query: { hello: 'world' } })
 */
export const fastifyGraphqlDeliver: FastifyPluginAsync<PluginOptions> = fastifyPlugin(register, {
  fastify: '5.x',
  name: 'fastify-graphql-deliver'
})
