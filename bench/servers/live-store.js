// @n1ru4l/in-memory-live-query-store as its README sets it up: the directive in the schema, and its `execute` given to
// graphql-ws. It has no throttle, which is its default.
import websocket from '@fastify/websocket'
import { GraphQLLiveDirective } from '@n1ru4l/graphql-live-query'
import { InMemoryLiveQueryStore } from '@n1ru4l/in-memory-live-query-store'
import { execute, GraphQLSchema } from 'graphql'
import { makeHandler } from 'graphql-ws/use/@fastify/websocket'
import { loadApp } from '../apps/index.js'

export function createStore (plainSchema) {
  const config = plainSchema.toConfig()
  const store = new InMemoryLiveQueryStore()
  return {
    schema: new GraphQLSchema({ ...config, directives: [...config.directives, GraphQLLiveDirective] }),
    execute: store.makeExecute(execute),
    invalidate: ({ type, id }) => store.invalidate(`${type}:${id}`)
  }
}

export async function setUp (app, options) {
  const { definition, createContext } = await loadApp({ ...options, ready: true })
  const { schema, execute, invalidate } = createStore(definition.schema)
  await app.register(websocket)
  const handler = makeHandler({ schema, execute, context: ({ extra }) => createContext(extra.request) })
  app.get('/graphql', { websocket: true }, handler)
  return { invalidate }
}
