import { UnauthorizedException } from '@nestjs/common'
import * as gql from '@nestjs/graphql'
import { mapSchema, MapperKind } from '@graphql-tools/utils'
import DataLoader from 'dataloader'
import { GraphQLUpload } from 'fastify-graphql-deliver'
import { DeliverDriver } from 'fastify-graphql-deliver/nestjs'
import { buildSchema } from 'graphql'
import t from 'tap'
import { HOT } from '../execution/support.js'
import { deferred, eventually } from '../support/server.js'
import { http, sse, websocket } from '../support/transports.js'
import { startNest, styles } from './nest-app.js'

const CODE_FIRST = styles['code first']
const as = (user) => ({ headers: user === undefined ? {} : { 'x-user': user } })
const ask = async (t, server, query, user) => (await http.connect(t, server, as(user))).request(query)
const inRoom = (field, selection = 'text') => `subscription { note: ${field}(room: "a") { ${selection} } }`
const textsOf = (results) => results.map(({ data, errors }) => errors?.[0].extensions.code ?? data.note.text)

async function listen (t, server, user, request, transport = websocket) {
  return (await transport.connect(t, server, as(user))).subscribe(request)
}

/** The two ways in which an event reaches a field. */
const senders = {
  published: (server, note) => server.probe.pubsub.publish('note', { published: note }),
  delivered: (server, note) => server.notes.deliver(note)
}

for (const [style, options] of Object.entries(styles)) {
  await t.test(style, async (t) => {
    const server = await startNest(t, { ...options, history: true })

    for (const transport of [sse, websocket]) {
      await t.test(transport.name, async (t) => {
        await t.test('a guard reads the request from the context', async (t) => {
          const member = await transport.connect(t, server, as('ann'))
          t.same(await member.request('{ me }'), { data: { me: 'ann' } })
          const guest = await transport.connect(t, server)
          t.match(await guest.request('{ me }'), { errors: [{ extensions: { code: 'FORBIDDEN' } }] })
        })

        await t.test('a guard refuses a subscription, and its replay', async (t) => {
          const { cursor } = (await listen(t, server, 'ann', inRoom('delivered'))).acknowledgement.extensions
          await server.notes.deliver({ room: 'a', text: 'secret' })
          const guest = await transport.connect(t, server)
          const call = guest.start({ query: inRoom('delivered'), extensions: { after: cursor } })
          t.strictSame(textsOf(await call.rest()), ['FORBIDDEN'])
        })

        await t.test('each operation has request-scoped providers of its own', async (t) => {
          const client = await transport.connect(t, server, as('ann'))
          const { visits } = server.probe
          const first = await client.request('{ a: visit b: visit }')
          t.same(first.data, { a: `ann ${visits + 1}`, b: `ann ${visits + 1}` })
          t.same((await client.request('{ visit }')).data, { visit: `ann ${visits + 2}` })
        })

        for (const [field, send] of Object.entries(senders)) {
          await t.test(`a filter holds for ${field} events`, async (t) => {
            const ann = await listen(t, server, 'ann', inRoom(field), transport)
            const bob = await listen(t, server, 'bob', inRoom(field), transport)
            await send(server, { room: 'b', text: 'other room' })
            await send(server, { room: 'a', to: 'ann', text: 'for ann' })
            await send(server, { room: 'a', to: 'bob', text: 'for bob' })
            await send(server, { room: 'a', text: 'for all' })
            t.strictSame(textsOf(await ann.take(2)), ['for ann', 'for all'])
            t.strictSame(textsOf(await bob.take(2)), ['for bob', 'for all'])
          })

          await t.test(`a filter holds for the replay of a field with ${field} events`, async (t) => {
            const query = inRoom(field)
            const after = (await listen(t, server, 'ann', query, transport)).acknowledgement.extensions.cursor
            for (const note of [{ room: 'b', text: 'b' }, { to: 'bob', text: 'bob' }, { to: 'ann', text: 'ann' }]) {
              await server.service.deliver({ field, subscriptionObject: { [field]: { room: 'a', ...note } } })
            }
            const resumed = await listen(t, server, 'ann', { query, extensions: { after } }, transport)
            await send(server, { room: 'a', text: 'live' })
            const expected = field === 'delivered' ? ['ann', 'live'] : ['ann', 'EVENTS_MISSED', 'live']
            t.strictSame(textsOf(await resumed.take(expected.length)), expected)
          })
        }
      })
    }

    await t.test('a mutation delivers through a provider', async (t) => {
      const call = await listen(t, server, 'ann', inRoom('delivered'))
      await ask(t, server, 'mutation { post(room: "a", text: "Hi") }')
      t.strictSame(textsOf(await call.take(1)), ['Hi'])
    })

    await t.test('an interceptor changes a value', async (t) => {
      t.same(await ask(t, server, '{ shout }'), { data: { shout: 'HELLO' } })
    })
  })

  await t.test(`${style}, with eventState`, async (t) => {
    const USERS = ['ann', 'bob', 'cat']
    let batches = 0
    const server = await startNest(t, {
      ...options,
      eventState: () => ({
        authors: new DataLoader(async (keys) => {
          batches++
          return keys.map((key) => `author of ${key}`)
        })
      })
    })
    const listenAll = (t, query) => Promise.all(USERS.map((user) => listen(t, server, user, query)))

    /** What each subscriber gets of one event, and how many executions that took. */
    async function outcome (calls, send) {
      const before = server.service.stats().executions
      await send()
      const results = await Promise.all(calls.map((call) => call.next()))
      const notes = results.map(({ data, errors }) => errors ?? { ...data.note })
      return { notes, executions: server.service.stats().executions - before }
    }
    t.beforeEach(() => { server.probe.lets = () => true })
    t.afterEach(() => server.subscribed(0))

    for (const [field, send] of Object.entries(senders)) {
      const note = () => send(server, { room: 'a', text: 'x' })

      await t.test(`${field} events share one execution behind a filter that reads the user`, async (t) => {
        server.probe.lets = ({ req }) => USERS.includes(req.headers['x-user'])
        const { notes, executions } = await outcome(await listenAll(t, inRoom(field, 'author')), note)
        t.strictSame(notes, USERS.map(() => ({ author: 'author of x' })))
        t.equal(executions, 1)
      })

      await t.test(`${field} events share one batch behind filters that read the user and wait`, async (t) => {
        const calls = await listenAll(t, inRoom(field, 'author reader'))
        const allAsked = deferred()
        const asked = []
        server.probe.lets = ({ req }) => {
          if (asked.push(req.headers['x-user']) === USERS.length) allAsked.resolve(true)
          return allAsked
        }
        batches = 0
        const { notes } = await outcome(calls, note)
        t.strictSame(notes, USERS.map((reader) => ({ author: 'author of x', reader })))
        t.equal(batches, 1)
      })
    }

    await t.test('a request-scoped provider keeps its own subscriber over several events', async (t) => {
      const calls = await listenAll(t, inRoom('delivered', 'scopedReader'))
      for (const text of ['first', 'second']) {
        const { notes } = await outcome(calls, () => server.notes.deliver({ room: 'a', text }))
        t.strictSame(notes, USERS.map((scopedReader) => ({ scopedReader })), text)
      }
    })

    await t.test('the resolve of a subscription shares until it reads the user', async (t) => {
      const calls = await listenAll(t, 'subscription { note: unwrapped { text } }')
      const { guarded } = server.probe
      const deliver = (subscriptionObject) => () => server.service.deliver({ field: 'unwrapped', subscriptionObject })
      const common = await outcome(calls, deliver({ text: 'x' }))
      t.strictSame(common, { notes: USERS.map(() => ({ text: 'x' })), executions: 1 })
      t.strictSame((await outcome(calls, deliver({ personal: true }))).notes, USERS.map((text) => ({ text })))
      t.equal(server.probe.guarded, guarded, 'and no event runs the guard')
    })
  })
}

await t.test('an HttpException', async (t) => {
  const fastifyLogs = []
  const fastify = { logger: { level: 'warn', stream: { write: (line) => fastifyLogs.push(JSON.parse(line).msg) } } }
  const server = await startNest(t, CODE_FIRST, { fastify })
  const errorOf = async (query) => (await ask(t, server, query)).errors[0]

  for (const [status, kind] of [
    [400, { code: 'BAD_REQUEST' }],
    [401, { code: 'UNAUTHENTICATED' }],
    [403, { code: 'FORBIDDEN' }],
    [404, { code: 'INTERNAL_SERVER_ERROR', status: 404 }],
    [422, { code: 'BAD_USER_INPUT' }]
  ]) {
    const message = `Failed with ${status}`
    t.strictSame(await errorOf(`{ fail(status: "${status}") }`), {
      message,
      locations: [{ line: 1, column: 3 }],
      path: ['fail'],
      extensions: { ...kind, originalError: message }
    }, `${status} reaches the client`)
  }
  const fromPipe = await errorOf('{ square(n: "x") }')
  t.match(fromPipe.extensions.originalError, { statusCode: 400, message: /numeric string/ }, 'with a pipe\'s details')

  const call = await listen(t, server, 'ann', inRoom('delivered', 'missing'))
  await server.notes.deliver({ room: 'a' })
  t.equal((await call.next()).errors[0].message, 'No such thing', 'also from a field of an event')
  t.strictSame(fastifyLogs, [], 'and is not logged as a fault')

  t.equal((await errorOf('{ fail(status: "503") }')).message, 'Unexpected error', 'a 5xx is masked')
  t.strictSame(fastifyLogs, ['Failed with 503'], 'and logged')
})

await t.test('a masked error goes to Nest\'s logger while Fastify\'s is off', async (t) => {
  const server = await startNest(t, CODE_FIRST)
  const call = await listen(t, server, 'ann', inRoom('delivered'))
  await server.notes.deliver({ room: 'a', get text () { throw new Error('Out of order') } })
  await call.next()
  await ask(t, server, '{ fail(status: "503") }')
  t.strictSame(server.logs, ['Out of order path=note,text', 'Failed with 503 path=fail'])
})

await t.test('context', async (t) => {
  await t.test('gets what state gets, and has req added', async (t) => {
    const context = async (_request, { connectionParams }) => ({ name: connectionParams.name })
    const server = await startNest(t, { ...CODE_FIRST, context })
    const client = await websocket.connect(t, server, { ...as('ann'), connectionParams: { name: 'Ann' } })
    t.same(await client.request('{ me }'), { data: { me: 'Ann' } })
  })

  const common = Object.freeze({})
  for (const [form, context] of Object.entries({ 'an object': common, 'a function\'s one object': () => common })) {
    await t.test(`as ${form} is copied for each operation`, async (t) => {
      const server = await startNest(t, { ...CODE_FIRST, context })
      t.same((await ask(t, server, '{ visit }', 'ann')).data, { visit: 'ann 1' })
      t.same((await ask(t, server, '{ visit }', 'bob')).data, { visit: 'bob 2' })
    })
  }

  await t.test('refuses with the status of an HttpException', async (t) => {
    const context = () => { throw new UnauthorizedException('Sign in') }
    const server = await startNest(t, { ...CODE_FIRST, context })
    const response = await fetch(`${server.url}?query={shout}`)
    t.equal(response.status, 401)
    t.match(await response.json(), { errors: [{ message: 'Sign in', extensions: { code: 'UNAUTHENTICATED' } }] })
  })
})

await t.test('useGlobalPrefix moves every transport', async (t) => {
  const before = (app) => app.setGlobalPrefix('api')
  const server = await startNest(t, { ...CODE_FIRST, useGlobalPrefix: true, path: 'q' }, { before, path: '/api/q' })
  for (const transport of [http, sse, websocket]) {
    t.same(await (await transport.connect(t, server)).request('{ shout }'), { data: { shout: 'HELLO' } })
  }
})

for (const [style, options] of Object.entries(styles)) {
  await t.test(`${style}, the plugin's hooks in resolvers apply beside the filter`, async (t) => {
    const delivered = {
      authorize: (_args, { state }) => state.req.headers['x-user'] === 'ann',
      initial: () => ({ delivered: { text: 'initial' } }),
      accepts: ({ delivered }) => delivered.text !== 'skipped'
    }
    const server = await startNest(t, { ...options, resolvers: { Subscription: { delivered } } })
    const ann = await listen(t, server, 'ann', inRoom('delivered'))
    for (const [room, text] of [['a', 'skipped'], ['b', 'filtered'], ['a', 'kept']]) {
      await server.notes.deliver({ room, text })
    }
    t.strictSame(textsOf(await ann.take(2)), ['initial', 'kept'])
    const bob = await websocket.connect(t, server, as('bob'))
    t.strictSame(textsOf(await bob.start(inRoom('delivered')).rest()), ['FORBIDDEN'])
  })
}

await t.test('a filter follows a field that transformSchema wraps and renames', async (t) => {
  const transformSchema = (schema) => mapSchema(schema, {
    [MapperKind.SUBSCRIPTION_ROOT_FIELD]: (field, name) => [`${name}Note`, {
      ...field,
      subscribe: (...args) => field.subscribe(...args),
      resolve: (payload) => payload[name]
    }]
  })
  const server = await startNest(t, { ...styles['schema first'], transformSchema })
  const call = await listen(t, server, 'ann', inRoom('publishedNote'))
  for (const room of ['b', 'a']) await senders.published(server, { room, text: room })
  t.strictSame(textsOf(await call.take(1)), ['a'])
})

await t.test('a filter that throws skips the event for its subscriber alone, and is logged', async (t) => {
  const server = await startNest(t, { ...CODE_FIRST, eventState: () => ({}) })
  const [ann, bob] = await Promise.all(['ann', 'bob'].map((user) => listen(t, server, user, inRoom('delivered'))))
  server.probe.lets = async ({ req }) => req.headers['x-user'] === 'bob' || Promise.reject(new Error('No verdict'))
  await server.notes.deliver({ room: 'a', text: 'first' })
  t.strictSame(textsOf(await bob.take(1)), ['first'])
  server.probe.lets = () => true
  await server.notes.deliver({ room: 'a', text: 'second' })
  t.strictSame(textsOf(await ann.take(1)), ['second'])
  t.match(server.logs, [/"accepts" failed.* field=delivered/])
})

await t.test('a second GraphQLModule serves a path of its own', async (t) => {
  const schema = buildSchema('type Query { other: Int }')
  const imports = [gql.GraphQLModule.forRoot({ driver: DeliverDriver, schema, query: { other: 2 }, path: '/other' })]
  const server = await startNest(t, CODE_FIRST, { imports })
  t.same(await ask(t, server, '{ shout }'), { data: { shout: 'HELLO' } })
  const other = await websocket.connect(t, { wsUrl: server.wsUrl.replace('/graphql', '/other') })
  t.same(await other.request('{ other }'), { data: { other: 2 } })
  const drivers = server.app.get(gql.AbstractGraphQLDriver, { each: true })
  t.equal(new Set(drivers.map(({ instance }) => instance.graphql)).size, 2, 'and has a service of its own')
})

const skip = gql.ResolverDecoratorHost?.prototype.hasRequestHooks === undefined && 'Not on @nestjs/graphql 13.0'
await t.test('Nest\'s request hooks surround an operation', { skip }, async (t) => {
  const server = await startNest(t, CODE_FIRST)
  const host = server.app.get(gql.ResolverDecoratorHost)
  const ended = deferred()
  host.setOnRequestStartHook(({ operationName }) => `started ${operationName}`)
  host.setOnRequestEndHook(ended.resolve)
  const query = 'query Failing { fail(status: "400") }'
  await ask(t, server, query)
  t.match(await ended, { query, state: 'started Failing', errors: [{ message: 'Failed with 400' }] })
})

await t.test('without request hooks, a hot result is written by generated code', async (t) => {
  const { app } = await startNest(t, CODE_FIRST)
  const shout = async () => (await app.inject({ url: '/graphql?query={shout}' })).body
  for (let count = 0; count < HOT; count++) await shout()
  const calls = t.capture(JSON, 'stringify', JSON.stringify)
  const body = await shout()
  t.strictSame(calls().filter(({ args: [value] }) => (value?.data ?? value)?.shout !== undefined), [])
  t.equal(body, '{"data":{"shout":"HELLO"}}')
})

await t.test('an error names the application\'s middleware by its place in the option', { skip }, async (t) => {
  const server = await startNest(t, { ...CODE_FIRST, middleware: [() => undefined] })
  const complaint = async () => (await server.service.resolve({ query: '{ shout }' })).errors[0].message
  t.match(await complaint(), '"middleware[0]"', 'without request hooks')
  server.app.get(gql.ResolverDecoratorHost).setOnRequestStartHook(() => {})
  t.match(await complaint(), '"middleware[0]"', 'with them')
})

await t.test('the plugin\'s options', async (t) => {
  const server = await startNest(t, {
    typeDefs: `${styles['schema first'].typeDefs}  scalar Upload  extend type Mutation { read(file: Upload!): String }`,
    uploads: true,
    incrementalDelivery: true,
    resolvers: {
      Upload: GraphQLUpload,
      Mutation: { read: (_root, { file }) => file.text() },
      Subscription: { delivered: { latest: { interval: 20 } } }
    }
  })

  await t.test('uploads gives a resolver the file', async (t) => {
    const body = new FormData()
    const query = 'mutation ($file: Upload!) { read(file: $file) }'
    body.set('operations', JSON.stringify({ query, variables: { file: null } }))
    body.set('map', '{ "0": ["variables.file"] }')
    body.set('0', new File(['Hi'], 'note.txt'))
    t.same(await (await fetch(server.url, { method: 'POST', body })).json(), { data: { read: 'Hi' } })
  })

  await t.test('incrementalDelivery keeps the request\'s providers for a deferred field', async (t) => {
    const client = await websocket.connect(t, server, as('ann'))
    const [first, later] = await client.start({ query: '{ first: visit ... @defer { visit } }' }).rest()
    t.same(first, { data: { first: 'ann 1' }, hasNext: true })
    t.same(later.incremental, [{ data: { visit: 'ann 1' }, path: [] }])
  })

  await t.test('latest ends on the last event that the filter lets through', async (t) => {
    const call = await listen(t, server, 'ann', inRoom('delivered'))
    const notes = [['a', 'first'], ['a', 'replaced'], ['a', 'last'], ['b', 'other room']]
    await Promise.all(notes.map(([room, text]) => server.notes.deliver({ room, text })))
    t.strictSame(textsOf(await call.take(2)), ['first', 'last'])
  })
})

await t.test('introspection is off in production', async (t) => {
  t.intercept(process, 'env', { value: { ...process.env, NODE_ENV: 'production' } })
  const server = await startNest(t, CODE_FIRST)
  t.match(await ask(t, server, '{ __schema { description } }'), { errors: [{ message: /introspection/i }] })
})

await t.test('start-up names an option that it can\'t take', async (t) => {
  for (const [options, message] of [
    [{ subscriptions: { 'graphql-ws': true } }, /no option "subscriptions"\. Subscriptions are always on/],
    [{ subscription: { context () {} } }, /no option "subscription"\. Subscriptions are always on/],
    [{ histroy: true }, /"histroy".*Did you mean "history"/],
    [{ context: {}, state () {} }, /both "context" and "state"/],
    [{ autoSchemaFile: undefined }, /got no schema/]
  ]) {
    // Nest's close() repeats the failure of its start.
    const owner = { teardown: (close) => t.teardown(() => close().catch(() => {})) }
    await t.rejects(startNest(owner, { ...CODE_FIRST, ...options }), { message })
  }
})

await t.test('closing the application', async (t) => {
  const server = await startNest(t, CODE_FIRST)
  const overSocket = await listen(t, server, 'ann', inRoom('published'))
  const overSse = await listen(t, server, 'ann', inRoom('published'), sse)
  await eventually(() => server.probe.listeners === 2)
  const mutation = ask(t, server, 'mutation { slow }')
  await server.probe.slowStarted

  const closed = server.app.close()
  t.match(await overSocket.ended, { reason: 'cut', code: 1001 }, 'tells a WebSocket to come back')
  t.match(await overSse.ended, { reason: 'cut' }, 'and an event stream')
  server.probe.slowMayEnd.resolve()
  t.same(await mutation, { data: { slow: true } }, 'lets a mutation finish and deliver')
  await closed
  t.equal(server.probe.listeners, 0, 'closes the sources')
  t.strictSame(server.logs, [], 'and logs nothing')
})
