import { GraphQLError, printSchema } from 'graphql'
import t from 'tap'
import { startServer } from '../support/server.js'
import { post } from './support.js'

const schema = 'type Query {\n  ok: String\n  crash: String\n  gone: String\n}'
const query = {
  ok: 'yes',
  crash () { throw new Error('The database is down') },
  gone () { throw new GraphQLError('Gone', { extensions: { http: { status: 410 } } }) }
}
const serve = (t, options) => startServer(t, { schema, query, batching: true, ...options })
const statusOf = async ({ url }, query, headers) => (await post(url, { query }, headers)).status

await t.test('app.graphql.schema is the schema that is served', async (t) => {
  t.equal(printSchema((await serve(t)).app.graphql.schema), schema)
  t.ok((await serve(t, { incrementalDelivery: true })).app.graphql.schema.getDirective('defer'))
})

await t.test('allowedOrigins names an item that is no string', async (t) => {
  for (const options of [{}, { websocket: false }]) {
    await t.rejects(serve(t, { ...options, allowedOrigins: ['https://app.example', undefined] }), {
      code: 'FST_GQL_INVALID_OPTION',
      message: /got undefined at index 1\. Is an environment variable unset\?/
    })
  }
})

await t.test('httpStatus chooses the status of a JSON answer that has errors', async (t) => {
  const server = await serve(t, { httpStatus: (_, { request }) => Number(request.headers['x-status']) || undefined })
  const asking = { 'x-status': '418' }
  t.equal(await statusOf(server, '{ crash }', asking), 418, 'a result')
  t.equal(await statusOf(server, '{ nope }', asking), 418, 'an invalid document')
  t.equal(await statusOf(server, 7, asking), 418, 'a malformed request')
  t.equal(await statusOf(server, '{ ok }', asking), 200, 'not one without errors')
  t.equal(await statusOf(server, '{ crash }', { ...asking, accept: 'text/event-stream' }), 200, 'not a stream')
  t.equal(await statusOf(server, '{ crash }'), 200, 'undefined leaves a result\'s status')
  t.equal(await statusOf(server, 7), 400, 'undefined leaves a refusal\'s status')
})

await t.test('httpStatus sees the errors masked, and not formatted', async (t) => {
  let seen
  const server = await serve(t, { httpStatus (result) { seen = result }, formatError: () => ({ message: 'Sorry' }) })
  await statusOf(server, '{ ok crash gone }')
  t.same(seen.data, { ok: 'yes', crash: null, gone: null })
  t.same(seen.errors.map(({ message }) => message), ['Unexpected error', 'Gone'])
  t.equal(seen.errors[0].originalError.message, 'The database is down')
  t.same(seen.errors[1].extensions.http, { status: 410 })
})

await t.test('httpStatus is told the status that would be sent', async (t) => {
  const seen = []
  const server = await serve(t, { httpStatus: (_, { status }) => void seen.push(status) })
  await statusOf(server, '{ crash }')
  await statusOf(server, '{ nope }')
  await statusOf(server, '{ nope }', { accept: 'application/graphql-response+json' })
  await statusOf(server, '{ ok }', { 'content-type': 'text/plain' })
  t.same(seen, [200, 200, 400, 415])
})

await t.test('httpStatus is asked about a result that JSON cannot write', async (t) => {
  const middleware = [() => ({ data: { ok: 1n } })]
  t.equal(await statusOf(await serve(t, { middleware, httpStatus: () => 500 }), '{ ok }'), 500)
})

await t.test('a batch takes a status that httpStatus chooses for all its results', async (t) => {
  const { url } = await serve(t, { httpStatus: ({ data }) => data === undefined ? 422 : 294 })
  const batch = async (...queries) => (await post(url, queries.map((query) => ({ query })))).status
  t.equal(await batch('{ nope }', '{'), 422)
  t.equal(await batch('{ nope }', '{ ok }'), 200)
  t.equal(await batch('{ nope }', '{ crash }'), 200)
})

await t.test('an httpStatus that fails is logged, and the answer still goes out', async (t) => {
  for (const [httpStatus, cause] of [
    [() => { throw new Error('A bug') }, /A bug/],
    [() => '400', /must return a number from 200 to 599 or undefined, got "400"/],
    [() => 99, /got 99/],
    [() => Promise.reject(new Error('Late')), /must return a number/]
  ]) {
    const { url, logs } = await serve(t, { httpStatus })
    t.match(await post(url, { query: '{ gone }' }), { status: 200, json: { errors: [{ message: 'Gone' }] } })
    t.match(logs, [{ msg: '"httpStatus" failed', err: { message: cause } }])
  }
})
