// Augmenting a module needs it in the program.
import type {} from 'fastify'
import type { GeneratedEvents, Service } from '../core/index.js'

declare module 'fastify' {
  interface FastifyInstance {
    /** The GraphQL service of this scope. */
    graphql: Service<GeneratedEvents>
    /** Sends an event to the subscriptions that it matches. The same as `graphql.deliver`. */
    deliver: Service<GeneratedEvents>['deliver']
  }
}
