// Augmenting a module needs it in the program.
import type {} from 'fastify'
import type { GeneratedEvents, Service } from '../core/index.js'

declare module 'fastify' {
  interface FastifyInstance {
    /**
     * The GraphQL service that the plugin serves in this scope: its `schema`, and methods to run operations in this
     * process and to count or end subscriptions.
     * @example const { data, errors } = await app.graphql.resolve({ query: '{ me { name } }', state: { user } })
     */
    graphql: Service<GeneratedEvents>
    /**
     * Sends an event to the subscriptions that it matches, and never waits for a client. Short for `graphql.deliver`.
     * @example await app.deliver({ field: 'posted', filter: { arguments: { room } }, subscriptionObject: { posted } })
     */
    deliver: Service<GeneratedEvents>['deliver']
  }
}
