import Fastify, { type FastifyRequest } from 'fastify'
import graphql, {
  fromDeliver, type FieldParams, type Middleware, type PluginOptions, type RequestState, type Stats
} from 'fastify-graphql-deliver'
import { redisBroker } from 'fastify-graphql-deliver/redis'
import { expectType } from './expect.js'

declare module 'fastify-graphql-deliver' {
  interface RequestState { user: string }
  interface Loaders { name (id: string): Promise<string> }
}

const tagged: Middleware = async ({ state }, next) => ({ ...await next(), extensions: { user: state.user } })

const app = Fastify()
await app.register(graphql, {
  prefix: '/api',
  schema: 'type Query { me: String } type Subscription { posted(room: ID!): String }',
  state (request, { transport }) {
    expectType<FastifyRequest>()(request)
    expectType<'http' | 'sse' | 'multipart' | 'websocket'>()(transport)
    return { user: request.ip, tenant: 1 }
  },
  audiences: (state) => `user:${state.user}`,
  eventState ({ field }) {
    expectType<string>()(field)
    return { tenant: 1 }
  },
  middleware: [tagged],
  incrementalDelivery: { format: 'v0.2' },
  limits: { concurrentExecutions: 100 },
  history: { bytes: 1e6 },
  resolvers: {
    Query: {
      me (_, _args, { state, loaders }) {
        expectType<string>()(state.user)
        // These two are declared through /core.
        expectType<number>()(state.tenant)
        expectType<Promise<number>>()(loaders.age(state.user))
        // @ts-expect-error -- Nobody declared it.
        return state.role
      }
    },
    Subscription: {
      posted: {
        subscribe: fromDeliver,
        latest: { interval: 100 },
        authorize (_args, params) {
          expectType<FieldParams>()(params)
          return true
        },
        accepts: (_event, _args, { state }) => expectType<RequestState>()(state)
      }
    }
  }
})

await app.deliver({ field: 'posted', filter: { arguments: { room: 'a' } }, subscriptionObject: { posted: 'Hi' } })
await app.graphql.invalidate([{ type: 'Query' }, { key: 'user:ada' }])
expectType<Stats>()(app.graphql.stats())

// @ts-expect-error -- The state lacks a declared member.
export const partial: PluginOptions = { schema: '', state: () => ({ user: 'ada' }) }
// @ts-expect-error -- A member of the event's state has the type that the state declares.
export const mistyped: PluginOptions = { schema: '', eventState: () => ({ tenant: 'a' }) }
// @ts-expect-error -- There is no such option.
export const misspelt: PluginOptions = { schema: '', graphiQL: true }
// @ts-expect-error -- A ready service has its schema.
export const both: PluginOptions = { schema: '', service: app.graphql }

// What an application exports must have a type that its declarations can name.
export const broker = redisBroker({ client: { isCluster: false, duplicate () {} } })
export const { graphql: service, deliver } = app
