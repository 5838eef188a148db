import { Inject } from '@nestjs/common'
import { HttpAdapterHost, ModulesContainer } from '@nestjs/core'
import {
  AbstractGraphQLDriver, GRAPHQL_MODULE_OPTIONS, GraphQLFederationFactory, type ResolverDecoratorHost
} from '@nestjs/graphql'
import type { FastifyInstance } from 'fastify'
import { type GraphQLSchema, printSchema } from 'graphql'
import { engineOf, exposeErrors, type Resolvers, UsageError } from '../core/index.js'
import { fastifyGraphqlDeliver } from '../plugin/index.js'
import type { PluginOptions } from '../plugin/options.js'
import { isLoggingOff } from '../plugin/wire/request-log.js'
import { warnOfApolloPlugins } from './apollo-plugins.js'
import { checkConfig, type DeliverDriverConfig, isSubgraph, pluginOptionsOf } from './config.js'
import { stateFrom } from './context.js'
import { exposeHttpException } from './http-exception.js'
import { nestLogger } from './logger.js'
import { reportRefusals, requestHooks } from './request-hooks.js'
import { extendMiddlewareToStreamRoute } from './stream-middleware.js'
import { SubscriptionHooks } from './subscription-hooks.js'
import { ViewRegistration } from './view-registration.js'
import { reservePathInWsAdapter } from './ws-adapter.js'

type SubscriptionWithFilter = AbstractGraphQLDriver['subscriptionWithFilter']

/**
 * A driver for Nest's `GraphQLModule`, code first or schema first. The application must run on Nest's `FastifyAdapter`.
 * @example
 * GraphQLModule.forRoot<DeliverDriverConfig>({ driver: DeliverDriver, autoSchemaFile: true })
 */
export class DeliverDriver extends AbstractGraphQLDriver<DeliverDriverConfig> {
  readonly #hooks = new SubscriptionHooks()
  readonly #views = new ViewRegistration()
  #instance: FastifyInstance | undefined
  /** A schema-first subgraph's own SDL. TypeScript definitions are made from it, to leave out what federation adds. */
  #subgraphTypeDefs = ''
  declare private readonly deliverConfig: DeliverDriverConfig
  declare private readonly deliverModules: ModulesContainer
  declare private readonly deliverFederationFactory: GraphQLFederationFactory

  // Nest injects into properties, so that a subclass is free to have a constructor of its own.
  static {
    Inject(GRAPHQL_MODULE_OPTIONS)(this.prototype, 'deliverConfig')
    Inject(ModulesContainer)(this.prototype, 'deliverModules')
    Inject(GraphQLFederationFactory)(this.prototype, 'deliverFederationFactory')
    Inject(HttpAdapterHost)(this.prototype, 'deliverAdapterHost')
  }

  /**
   * Nest mounts middleware before it calls any method of a driver, so only an injection comes early enough to see that.
   * @internal
   */
  protected set deliverAdapterHost (host: HttpAdapterHost) {
    extendMiddlewareToStreamRoute(host, async () => (await this.mergeDefaultOptions(this.deliverConfig)).path!)
  }

  /** The Fastify scope that has this module's `graphql` and `deliver`, once the module has started. */
  get instance (): FastifyInstance | undefined {
    return this.#instance
  }

  /** Called by Nest, to build the schema or the subgraph. */
  override generateSchema (config: DeliverDriverConfig): Promise<GraphQLSchema> | null {
    checkConfig(config)
    const resolvers = config.resolvers && this.#hooks.takeFrom(config.resolvers)
    const prepared = this.#views.prepare({ ...config, resolvers }, this.resolverDecoratorHost)
    if (!isSubgraph(config)) return super.generateSchema(prepared)
    this.#subgraphTypeDefs = [config.typeDefs ?? []].flat().join('\n')
    return this.deliverFederationFactory.generateSchema(prepared)
  }

  /** Called by Nest for each `@Subscription({ filter })`, to make the field's `subscribe`. */
  override subscriptionWithFilter (...[resolver, filter, create]: Parameters<SubscriptionWithFilter>): unknown {
    return this.#hooks.withFilter(create(), filter.bind(resolver))
  }

  /** Called by Nest once the schema is built. Registers the plugin on the application's Fastify instance. */
  async start (config: DeliverDriverConfig): Promise<void> {
    const { httpAdapter } = this.httpAdapterHost
    if (httpAdapter.getType() !== 'fastify') {
      throw new UsageError(
        'FST_GQL_MISSING_DEPENDENCY',
        `DeliverDriver needs Fastify, but the application runs on ${httpAdapter.getType()}. `
        + 'Install @nestjs/platform-fastify, and give NestFactory.create() its FastifyAdapter.'
      )
    }
    if (config.schema == null) {
      throw new UsageError('FST_GQL_INVALID_SCHEMA', 'DeliverDriver got no schema. Set "autoSchemaFile", "typeDefs" '
        + 'or "schema", or "typePaths" that match a file.')
    }
    if (config.definitions?.path) {
      await this.graphQlFactory.generateDefinitions(this.#subgraphTypeDefs || printSchema(config.schema), config)
    }
    exposeErrors(exposeHttpException)

    const app = httpAdapter.getInstance<FastifyInstance>()
    const options = this.#pluginOptions(config, config.schema, app)
    const serve = async (scope: FastifyInstance): Promise<void> => {
      await scope.register(fastifyGraphqlDeliver, options)
      this.#instance = scope
    }
    // A scope has one `graphql` and one `deliver`, so each module after the first gets a scope of its own.
    await (app.hasDecorator('graphql') ? app.register(serve) : serve(app))

    const engine = engineOf(this.#instance!.graphql)!
    if (this.#hookHost) reportRefusals(engine, this.#hookHost)
    if (config.websocket !== false) reservePathInWsAdapter(this.applicationConfig?.getIoAdapter(), config.path!)
    warnOfApolloPlugins(this.deliverModules, config.include, engine.log)
  }

  /**
   * Does nothing: the plugin closes with Fastify, which Nest closes next. Closing the service here, while the server
   * still listens, would refuse the clients that reconnect and the `deliver` of a mutation that is under way.
   */
  async stop (): Promise<void> {}

  /** The provider that holds Nest's request hooks. Early releases of @nestjs/graphql 13 have no such hooks. */
  get #hookHost (): ResolverDecoratorHost | undefined {
    return this.resolverDecoratorHost?.hasRequestHooks === undefined ? undefined : this.resolverDecoratorHost
  }

  #pluginOptions (config: DeliverDriverConfig, schema: GraphQLSchema, app: FastifyInstance): PluginOptions {
    const options = {
      // Nest documents this default. The plugin's own is `true`.
      introspection: process.env.NODE_ENV !== 'production',
      ...pluginOptionsOf(config),
      schema,
      resolvers: this.#resolversFor(schema),
      state: stateFrom(config.context ?? config.state)
    }
    if (this.#hookHost) options.middleware = [requestHooks(this.#hookHost)].concat(config.middleware ?? [])
    if (options.logger === undefined && isLoggingOff(app.log)) {
      options.logger = nestLogger
      options.routeOptions = { childLoggerFactory: () => nestLogger, ...options.routeOptions }
    }
    return options
  }

  /** What the plugin adds to the subscription fields of the schema that Nest built. */
  #resolversFor (schema: GraphQLSchema): Resolvers {
    const type = schema.getSubscriptionType()
    const fields = this.#hooks.bind(type)
    for (const [name, resolve] of this.#views.resolversOf(type)) fields[name] = { ...fields[name], resolve }
    return Object.keys(fields).length === 0 ? {} : { [type?.name ?? 'Subscription']: fields }
  }
}
