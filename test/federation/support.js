import { once } from 'node:events'
import { createServer } from 'node:http'
import { fromDeliver } from 'fastify-graphql-deliver'
import { parse, versionInfo } from 'graphql'
import { startServer } from '../support/server.js'

export const skip = versionInfo.major > 16 && 'Not on graphql 17: Hive Gateway takes only graphql 16'

/** A subgraph on the bare plugin. It owns products, and knows of a review only its id. */
export async function startProducts (t) {
  const { buildSubgraphSchema } = await import('@apollo/subgraph')
  const seen = { lookups: 0 }
  const schema = buildSubgraphSchema({
    typeDefs: parse(`
      extend schema @link(url: "https://specs.apollo.dev/federation/v2.3", import: ["@key"])
      type Query { product(id: ID!): Product }
      type Subscription { added: Product! }
      type Product @key(fields: "id") { id: ID!  name: String!  featured: Review }
      type Review @key(fields: "id", resolvable: false) { id: ID! }`),
    resolvers: {
      Query: { product: (_root, { id }) => ({ id }) },
      Subscription: { added: { subscribe: fromDeliver } },
      Product: {
        __resolveReference ({ id }) {
          seen.lookups++
          return { id }
        },
        name: ({ id }) => `Product ${id}`,
        featured: () => ({ id: 'r1' })
      }
    }
  })
  return { ...await startServer(t, { schema, eventState: () => ({}) }), seen }
}

export async function post (url, query) {
  const headers = { 'content-type': 'application/json' }
  return (await fetch(url, { method: 'POST', headers, body: JSON.stringify({ query }) })).json()
}

/**
 * Composes the running subgraphs, and starts Hive Gateway in front of them on loopback. It reports to nobody: the
 * runtime has no telemetry of its own, and sends usage only with the option `reporting`.
 * The answer serves as the `server` of a transport.
 */
export async function startGateway (t, subgraphs, options) {
  const [{ createGatewayRuntime }, { composeServices }] = await Promise.all([
    import('@graphql-hive/gateway-runtime'),
    import('@theguild/federation-composition')
  ])
  const services = await Promise.all(Object.entries(subgraphs).map(async ([name, { url }]) => {
    const { data } = await post(url, '{ _service { sdl } }')
    return { name, url, typeDefs: parse(data._service.sdl) }
  }))
  const { supergraphSdl, errors } = composeServices(services)
  if (errors !== undefined) throw new AggregateError(errors, errors[0].message)

  const gateway = createGatewayRuntime({ supergraph: supergraphSdl, logging: false, ...options })
  const server = createServer(gateway).listen(0, '127.0.0.1')
  t.teardown(async () => {
    server.close().closeAllConnections()
    await gateway[Symbol.asyncDispose]()
  })
  await once(server, 'listening')
  return { url: `http://127.0.0.1:${server.address().port}/graphql` }
}
