// What docs/migrating.md and docs/security.md say of moving over. The snippets are taken from the pages.
import { makeExecutableSchema } from '@graphql-tools/schema'
import DataLoader from 'dataloader'
import Fastify from 'fastify'
import { GraphQLError, versionInfo } from 'graphql'
import t from 'tap'
import { readPage } from '../support/markdown.js'
import { eventually, startServer } from '../support/server.js'
import { streamingTransports, transports } from '../support/transports.js'
import { get, post } from './support.js'

const guide = readPage('docs/migrating.md')

/** The options in the guide's snippet that holds `phrase`. `names` are the variables that it may use. */
function optionsFrom (phrase, names = {}) {
  return new Function(...Object.keys(names), `return {\n${guide.example(phrase)}}`)(...Object.values(names))
}

const typeDefs = `
  type Query { ok(n: Int): String  fails(how: String!): String  required(how: String!): String! }
  type Mutation { add: Int }`
const FAILURES = {
  plain: () => new Error('Down'),
  coded: () => new GraphQLError('No', { extensions: { code: 'BAD_USER_INPUT' } }),
  http: () => new GraphQLError('Sign in', { extensions: { http: { status: 401 } } }),
  gone: () => new GraphQLError('Gone', { extensions: { http: { status: 410 } } }),
  statusCode: () => Object.assign(new Error('Teapot'), { statusCode: 418 })
}
const fail = (_, { how }) => { throw FAILURES[how]() }
const schema = () => makeExecutableSchema({
  typeDefs, resolvers: { Query: { ok: () => 'yes', fails: fail, required: fail } }
})

const REQUESTS = [
  { query: '{ ok }' },
  { query: '{' },
  { query: '{ nope }' },
  { query: 'query ($n: Int) { ok(n: $n) }', variables: { n: 'text' } },
  { query: 'query ($n: Int!) { ok(n: $n) }', variables: {} },
  { query: 'query A { ok }', operationName: 'B', variables: {} },
  { query: '{ a: fails(how: "http") b: fails(how: "gone") c: fails(how: "plain") }' },
  ...Object.keys(FAILURES).flatMap((how) => ['fails', 'required'].map((field) => ({
    query: `{ ok ${field}(how: "${how}") }`
  })))
]
const PREFLIGHT = { 'apollo-require-preflight': 'true' }
const UNKNOWN_HASH = { extensions: { persistedQuery: { version: 1, sha256Hash: '0'.repeat(64) } } }

async function statusesOf (url, requests) {
  const statuses = { 'a mutation by GET': (await get(url, { query: 'mutation { add }' }, PREFLIGHT)).status }
  for (const request of requests) statuses[JSON.stringify(request)] = (await post(url, request)).status
  return statuses
}

async function startPeer (t, register) {
  const app = Fastify()
  t.teardown(() => app.close())
  await register(app)
  return `${await app.listen({ host: '127.0.0.1', port: 0 })}/graphql`
}

const skip = versionInfo.major > 16 && 'Not on graphql 17: Apollo Server and Mercurius need graphql 16'

const isEarlyFastify = /^5\.[012]\./.test(Fastify().version)
const skipApollo = skip || (isEarlyFastify && 'Not on Fastify before 5.3: Apollo Server\'s plugin needs that')

await t.test('the guide\'s httpStatus gives Apollo Server\'s statuses', { skip: skipApollo }, async (t) => {
  const { ApolloServer } = await import('@apollo/server')
  const disabled = await import('@apollo/server/plugin/disabled')
  const { default: fastifyApollo } = await import('@as-integrations/fastify')
  const apollo = new ApolloServer({
    schema: schema(),
    stopOnTerminationSignals: false,
    plugins: [disabled.ApolloServerPluginUsageReportingDisabled(), disabled.ApolloServerPluginSchemaReportingDisabled()]
  })
  await apollo.start()
  t.teardown(() => apollo.stop())
  const theirs = await startPeer(t, (app) => app.register(fastifyApollo(apollo)))
  const options = { schema: schema(), automaticPersistedQueries: true, ...optionsFrom('// As Apollo Server') }
  const requests = [...REQUESTS, UNKNOWN_HASH]
  t.strictSame(await statusesOf((await startServer(t, options)).url, requests), await statusesOf(theirs, requests))
})

await t.test('the guide\'s httpStatus gives Mercurius\'s statuses', { skip }, async (t) => {
  const theirs = await startPeer(t, (app) => app.register(import('mercurius'), { schema: schema() }))
  const { url } = await startServer(t, { schema: schema(), ...optionsFrom('// As Mercurius') })
  t.strictSame(await statusesOf(url, REQUESTS), await statusesOf(theirs, REQUESTS))
})

await t.test('both keep the status of a malformed request, and of a throw from state', async (t) => {
  for (const phrase of ['// As Apollo Server', '// As Mercurius']) {
    const state = () => { throw FAILURES.statusCode() }
    const { url } = await startServer(t, { schema: schema(), state, ...optionsFrom(phrase) })
    t.equal((await post(url, '{}', { 'content-type': 'text/plain' })).status, 415)
    t.equal((await post(url, { query: '{ ok }' })).status, 418)
  }
})

await t.test('a context function that takes Apollo\'s { req } works on every transport', async (t) => {
  const context = async ({ req }) => ({ user: req.headers['x-user'] })
  const query = { me: (_, { state }) => state.user }
  const server = await startServer(t, { schema: 'type Query { me: ID }', query, ...optionsFrom('req: ', { context }) })
  for (const transport of transports) {
    const client = await transport.connect(t, server, { headers: { 'x-user': 'guest' } })
    t.same(await client.request('{ me }'), { data: { me: 'guest' } }, transport.name)
  }
})

await t.test('loaders that a resolver writes onto the context', async (t) => {
  /** Sends two events to two subscribers, while the row changes. */
  async function follow (eventState) {
    let row = 0
    const resolve = (_, _args, context) => {
      context.loaders ??= {}
      return (context.loaders.rows ??= new DataLoader(async (ids) => ids.map(() => row))).load(1)
    }
    const schema = makeExecutableSchema({
      typeDefs: 'type Query { ok: Int }  type Subscription { changed: Change }  type Change { row: Int }',
      resolvers: { Change: { row: resolve } }
    })
    const { app } = await startServer(t, { schema, eventState })
    const rows = []
    const callback = ({ data }) => rows.push(data.changed.row)
    const query = 'subscription { changed { row } }'
    for (const state of [{}, {}]) await app.graphql.subscribe({ query, state, callback })
    for (row of [1, 2]) {
      await app.deliver({ field: 'changed', subscriptionObject: { changed: {} } })
      await eventually(() => rows.length === 2 * row)
    }
    return { rows, executions: app.graphql.stats().executions }
  }
  t.same(await follow(() => ({})), { rows: [1, 1, 1, 1], executions: 4 }, 'are stale, and end sharing')
  t.same(await follow(() => ({ loaders: {} })), { rows: [1, 1, 2, 2], executions: 2 }, 'unless eventState has them')
})

await t.test('a hook that compares the route\'s URL guards the endpoint however its path is spelled', async (t) => {
  const before = (app) => void app.addHook('onRequest', async (request, reply) => {
    if (['/graphql', '/graphql/stream'].includes(request.routeOptions.url)) return reply.code(401).send()
  })
  const { origin } = await startServer(t, { schema: schema() }, { before })
  for (const path of ['/graphql', '/graphql?a', '/graphq%6C', '/graphql/stream']) {
    t.equal((await post(origin + path, { query: 'mutation { add }' })).status, 401, path)
  }
})

await t.test('the security page\'s onOperation refuses a guest\'s live query', async (t) => {
  const snippet = readPage('docs/security.md').example('onOperation')
  const options = new Function('GraphQLError', `return {\n${snippet}}`)(GraphQLError)
  const state = (request) => ({ user: request.headers['x-user'] })
  const server = await startServer(t, { schema: schema(), liveQueries: true, state, ...options })
  for (const transport of streamingTransports) {
    const guest = await transport.connect(t, server)
    const user = await transport.connect(t, server, { headers: { 'x-user': '1' } })
    const first = (client, query) => client.start({ query }).next()
    t.same(await first(guest, '{ ok }'), { data: { ok: 'yes' } }, `${transport.name}: not a plain query`)
    t.same(await first(user, 'query @live { ok }'), { data: { ok: 'yes' } }, `${transport.name}: not a user's`)
    t.match(await first(guest, 'query @live { ok }'), { errors: [{ message: 'Sign in to use @live' }] }, transport.name)
  }
})
