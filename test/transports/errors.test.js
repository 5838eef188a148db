import { GraphQLError } from 'graphql'
import t from 'tap'
import { post } from '../http/support.js'
import { startServer } from '../support/server.js'
import { streamingTransports, transports } from '../support/transports.js'

const schema = 'type Query { fails: String, ok: String }  type Subscription { fails: String, guarded: String }'
const http = { status: 401, headers: { 'set-cookie': 'secret' } }

function fails () {
  throw new GraphQLError('No', { extensions: { code: 'NO', http } })
}

const serve = (t, options) => startServer(t, {
  schema,
  query: { fails },
  subscription: {},
  resolvers: { Subscription: { guarded: { authorize: fails } } },
  ...options
})

/** The errors that a client gets for a query, and on a stream also for a refused subscription and for an event. */
async function errorsOn (t, transport, server) {
  const client = await transport.connect(t, server)
  const results = [await client.request('{ fails }')]
  if (transport.streams) {
    results.push(await client.request('subscription { guarded }'))
    const live = await client.subscribe('subscription { fails }')
    await server.app.deliver({ field: 'fails', subscriptionObject: { fails } })
    results.push(await live.next())
  }
  return results.map(({ errors }) => errors[0])
}

for (const [name, formatError] of Object.entries({
  'no formatter': undefined,
  'a formatter that flattens the extensions': ({ message, extensions }) => ({ message, ...extensions }),
  'a formatter that returns the original error': (error) => error.originalError ?? error
})) {
  await t.test(`extensions.http reaches no client, with ${name}`, async (t) => {
    const server = await serve(t, { formatError })
    for (const transport of transports) {
      for (const error of await errorsOn(t, transport, server)) {
        t.strictSame(error.extensions ?? { code: error.code, ...error.http }, { code: 'NO' }, transport.name)
      }
    }
  })
}

await t.test('extensions.http is left out of deferred parts, batches and a result\'s own extensions', async (t) => {
  const middleware = [async (_, next) => ({ ...await next(), extensions: { http, kept: true } })]
  const { url } = await serve(t, { incrementalDelivery: true, batching: true, middleware })
  const parts = await post(url, { query: '{ ok ... @defer { fails } }' }, { accept: 'multipart/mixed' })
  t.match(parts.text, '"code":"NO"')
  t.notMatch(parts.text, 'secret')
  const { json } = await post(url, [{ query: '{ ok }' }, { query: '{ fails }' }])
  t.strictSame(json.map(({ extensions }) => extensions), [{ kept: true }, { kept: true }])
  t.strictSame(json[1].errors[0].extensions, { code: 'NO' })
})

await t.test('a caller in the process keeps extensions.http', async (t) => {
  const { app } = await serve(t)
  t.same((await app.graphql.resolve({ query: '{ fails }' })).errors[0].extensions.http, http)
})

await t.test('formatError gets the request, except for an event, which others may share', async (t) => {
  const server = await serve(t, { formatError: (_, { request }) => ({ message: request?.url ?? 'none' }) })
  for (const transport of transports) {
    const messages = (await errorsOn(t, transport, server)).map(({ message }) => message.replace('/stream', ''))
    t.same(messages, transport.streams ? ['/graphql', '/graphql', 'none'] : ['/graphql'], transport.name)
  }
})

await t.test('a gap is flagged beside the errors if a formatter may have hidden its code', async (t) => {
  const request = { query: 'subscription { fails }', extensions: { after: 'unknown' } }
  const formatted = await serve(t, { history: true, formatError: () => ({ message: 'Sorry' }) })
  const plain = await serve(t, { history: true })
  for (const transport of streamingTransports) {
    const gapOn = async (server) => (await (await transport.connect(t, server)).subscribe(request)).next()
    t.match(await gapOn(formatted), { errors: [{ message: 'Sorry' }], extensions: { missed: true, cursor: String } })
    t.same(Object.keys((await gapOn(plain)).extensions), ['cursor'])
  }
})
