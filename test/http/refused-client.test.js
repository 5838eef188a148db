import { createHash } from 'node:crypto'
import t from 'tap'
import { startServer } from '../support/server.js'
import { transports } from '../support/transports.js'
import { get, post, refused, send } from './support.js'

const schema = 'type Query { hello: String }  type Mutation { add: Int }  type Subscription { tick: Int }'
const VALID = ['{ hello }', 'mutation { add }', 'subscription { tick }']
const REQUESTS = [
  ...[...VALID, '{ nope }', 'mutation { nope }', 'subscription { nope }', '{'].map((query) => ({ query })),
  { query: 'query ($on: Boolean!) { hello @skip(if: $on) }' },
  { query: 'subscription { tick }', extensions: { subscription: { callbackUrl: 'http://127.0.0.1/unused' } } },
  ...['add', 'tick', 'unknown'].map((documentId) => ({ documentId }))
]

function serve (t, options) {
  return startServer(t, {
    schema,
    batching: true,
    persistedDocuments: { manifest: { add: VALID[1], tick: VALID[2] } },
    state ({ headers }) {
      if (headers.authorization === undefined) throw Object.assign(new Error('Sign in'), { statusCode: 401 })
    },
    ...options
  })
}

const distinct = (values) => [...new Set(values.map((value) => JSON.stringify(value)))].map((text) => JSON.parse(text))

await t.test('a client that state refuses gets one answer, whatever its document', async (t) => {
  const { url, streamUrl } = await serve(t, { incrementalDelivery: true })
  const senders = { GET: get, POST: post, batch: (target, params, headers) => post(target, [params], headers) }
  for (const [method, ask] of Object.entries(senders)) {
    for (const [target, accept] of [
      [url, 'application/json'],
      [url, 'application/graphql-response+json'],
      [url, 'application/graphql-response+json, text/event-stream, multipart/mixed'],
      [url, 'multipart/mixed;subscriptionSpec=1.0, application/graphql-response+json'],
      ...method === 'batch' ? [] : [[url, 'text/event-stream'], [streamUrl, '*/*']]
    ]) {
      const answers = await Promise.all(REQUESTS.map((params) => ask(target, params, { accept })))
      const seen = distinct(answers.map(({ status, text, headers }) => [status, text, { ...headers, date: '' }]))
      t.same(seen.map(([status]) => status), [401], `${method}, ${accept}`)
    }
  }
})

await t.test('the same holds through each transport\'s client', async (t) => {
  const server = await serve(t)
  for (const transport of transports) {
    const client = await transport.connect(t, server)
    const results = await Promise.all(REQUESTS.map((params) => client.request(params)))
    t.same(distinct(results.map(({ errors }) => errors[0].message)), ['Sign in'], transport.name)
  }
})

await t.test('a refused client registers no persisted query', async (t) => {
  const { url } = await serve(t, { automaticPersistedQueries: true })
  const query = '{ hello }'
  const extensions = { persistedQuery: { version: 1, sha256Hash: createHash('sha256').update(query).digest('hex') } }
  await post(url, { query, extensions })
  t.equal((await post(url, { extensions }, { authorization: 'a' })).json.errors?.[0].message, 'PersistedQueryNotFound')
})

await t.test('a router that asks for callbacks is told which transports there are', async (t) => {
  const subscription = { callbackUrl: 'http://127.0.0.1/unused', subscriptionId: '1', verifier: 'v' }
  const ask = async (options) => post((await startServer(t, { schema, ...options })).url, {
    query: 'subscription { tick }', extensions: { subscription }
  }, { accept: 'application/json;callbackSpec=1.0' })
  t.match(await ask(), refused(406, /not support the HTTP callback protocol. Subscribe over WebSocket.*SSE.*multipart/))
  t.match(await ask({ websocket: false, sse: false }), refused(406, 'Subscribe over multipart'))
})

await t.test('PUT, PATCH and DELETE get 405', async (t) => {
  const nested = (app) => app.register(async (scope) => {
    await scope.register(import('fastify-graphql-deliver'), { schema, path: '/' })
  }, { prefix: '/inner' })
  const { url, origin } = await startServer(t, { schema, prefix: '/v1' }, { before: nested })
  for (const target of [url, `${url}?query={hello}`, `${origin}/inner`, `${origin}/inner/`]) {
    for (const method of ['PUT', 'PATCH', 'DELETE']) {
      const expected = { ...refused(405, `cannot be sent with ${method}`), headers: { allow: 'GET, POST' } }
      t.match(await send(target, { method }), expected, `${method} ${target.slice(origin.length)}`)
    }
  }
  t.equal((await send(url, { method: 'PUT', body: '{', headers: { 'content-type': 'application/json' } })).status, 405)
  t.equal((await send(`${url}/other`, { method: 'PUT' })).status, 404, 'another path is not found')
})

await t.test('the application\'s own PUT route is served', async (t) => {
  for (const path of ['/graphql', '/:name', '/*']) {
    for (const when of ['before', 'after']) {
      const { url } = await startServer(t, { schema }, { [when]: (app) => void app.put(path, async () => 'its own') })
      t.equal((await send(url, { method: 'PUT' })).text, 'its own', `${path}, added ${when} the plugin`)
    }
  }
})
