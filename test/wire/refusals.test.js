// What `formatError`, `state` and `onOperation` may do with an error or a reply.
import { setImmediate as nextTurn } from 'node:timers/promises'
import Fastify from 'fastify'
import graphql, { createService } from 'fastify-graphql-deliver'
import { GraphQLError } from 'graphql'
import t from 'tap'
import { post } from '../http/support.js'
import { deferred, startServer } from '../support/server.js'
import { sse, transports } from '../support/transports.js'
import { schema, serve, WORK } from './support.js'

await t.test('two registrations on one service each format errors of their own', async (t) => {
  class Denied extends GraphQLError {
    #reason = 'private'
    get reason () { return this.#reason }
  }
  const thrown = new Denied('Denied', { extensions: { code: 'DENIED', tags: [] } })
  const service = createService({ schema: 'type Query { a: Int } type Subscription { tick: Int }' })
  let calls = 0
  const formatters = {
    changing (error) {
      calls++
      error.message = error.originalError.reason
      error.extensions.tags.push('internal')
      error.originalError.extensions.code = 'CHANGED'
      error.path.push('more')
      return error
    },
    plain: undefined
  }
  const app = Fastify()
  t.teardown(() => app.close())
  for (const [name, formatError] of Object.entries(formatters)) {
    app.register(async (scope) => scope.register(graphql, { service, formatError }), { prefix: `/${name}` })
  }
  const origin = await app.listen({ host: '127.0.0.1', port: 0 })
  const query = 'subscription { tick }'
  const streams = []
  for (const name of ['changing', 'plain', 'changing']) {
    streams.push(await (await sse.connect(t, { url: `${origin}/${name}/graphql` })).subscribe(query))
  }
  const inProcess = deferred()
  await service.subscribe({ query, callback: inProcess.resolve })
  await service.deliver({ field: 'tick', subscriptionObject: { tick () { throw thrown } } })

  const summary = ({ errors: [{ message, path, extensions }] }) => ({ message, path, ...extensions })
  const [first, second, third] = (await Promise.all(streams.map((stream) => stream.next()))).map(summary)
  const untouched = { message: 'Denied', path: ['tick'], code: 'DENIED', tags: [] }
  t.match(first, { message: 'private', path: ['tick', 'more'], tags: ['internal'] })
  t.strictSame(second, untouched, 'the other registration')
  t.strictSame(third, first, 'a later subscriber of the first')
  t.strictSame(summary(await inProcess), untouched, 'a subscriber in process')
  t.same(thrown.extensions, { code: 'DENIED', tags: [] }, 'the error that was thrown')
  t.equal(calls, 1, 'each registration encodes a shared result once')
})

for (const hook of ['state', 'onOperation']) {
  await t.test(`extensions.http on an error from "${hook}"`, async (t) => {
    let http
    const server = await serve(t, {
      [hook] () { throw new GraphQLError('Sign in', { extensions: { code: 'UNAUTHENTICATED', http } }) }
    })
    const errors = [{ message: 'Sign in', extensions: { code: 'UNAUTHENTICATED' } }]
    const entries = [['www-authenticate', 'Bearer']]
    for (const headers of [Object.fromEntries(entries), new Map(entries), new Headers(entries)]) {
      http = { status: 401, headers }
      const answer = await post(server.url, { query: '{ hello }' })
      t.equal(answer.status, 401)
      t.equal(answer.headers['www-authenticate'], 'Bearer', `headers in a ${headers.constructor.name}`)
    }
    for (const transport of transports) {
      t.same(await (await transport.connect(t, server)).request('{ hello }'), { errors }, transport.name)
    }
    http = { status: 'none' }
    t.equal((await post(server.url, { query: '{ hello }' })).status, 400, 'with no valid status')
  })
}

for (const status of [200, 403]) {
  await t.test(`a ${status} from "state" that an async onSend hook still holds is the only answer`, async (t) => {
    const payloads = []
    const server = await serve(t, {
      state (_, { reply }) { reply.code(status).send({ own: true }) },
      routeOptions: { onSend: (_, __, payload) => payloads.push(payload) && nextTurn() }
    })
    t.match(await post(server.url, { query: WORK }), { status, text: '{"own":true}' })
    t.strictSame(payloads, ['{"own":true}'])
    t.equal(server.seen.work, 0, 'the operation does not run')
  })
}

await t.test('start-up says what to do with Mercurius\'s subscription options', async (t) => {
  const start = (subscription, more = '') => startServer(t, { schema: schema + more, subscription })
  for (const [subscription, message] of [
    [{ emitter: {} }, /"emitter" would do nothing.*"broker"/],
    [{ pubsub: {} }, /"pubsub" would do nothing.*"state"/],
    [{ keepAlive: 1000 }, /"keepAlive" would do nothing.*heartbeat/],
    [{ fullWsTransport: true }, /"fullWsTransport" would do nothing.*Remove it/],
    [true, /subscriptions are always on/]
  ]) {
    await t.rejects(start(subscription), { code: 'FST_GQL_INVALID_OPTION', message })
  }
  await t.resolves(start({ keepAlive: 1 }, ' extend type Subscription { keepAlive: Int }'), 'a field of that name')
  await t.resolves(start({ emitter: {}, ticked () {} }), 'an object that serves a field')
})
