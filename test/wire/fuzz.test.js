// Seeded, untidy input for all that the plugin parses itself. tap fails a test that throws or rejects unheard.
import { once } from 'node:events'
import { Agent, request as httpRequest } from 'node:http'
import fc from 'fast-check'
import t from 'tap'
import { WebSocket } from 'ws'
import { seeded } from '../support/seed.js'
import { eventually, startServer } from '../support/server.js'
import { PROTOCOLS } from './support.js'

const QUERIES = [
  ...Array(4).fill('subscription { ticked }'),
  'subscription ($room: ID) { ticked(room: $room) }',
  'subscription { ticked(room: "refused") }',
  'subscription { ticked(room: "broken") }',
  '{ hello }',
  'mutation { tick }',
  'query A { hello } subscription B { ticked }',
  '{ nope }',
  '{'
]

/** A server whose hooks each take a few turns, so that messages and departures fall between them. */
async function serve (t) {
  const acquired = new Set()
  const seen = { subscribed: 0, wronglyReleased: 0, acquired }
  let calls = 0
  const linger = async () => { for (let turns = calls++ % 4; turns > 0; turns--) await new Promise(setImmediate) }

  async function ticked ({ room }, { resolverContext, subscriptionKey }) {
    await linger()
    if (resolverContext === 'NotifyUnsubscribe' && !acquired.delete(subscriptionKey)) seen.wronglyReleased++
    if (resolverContext !== 'NotifySubscribe') return 1
    if (room === 'broken') return 'not a number'
    seen.subscribed++
    acquired.add(subscriptionKey)
  }

  const server = await startServer(t, {
    schema: 'type Query { hello: String } type Mutation { tick: Int } type Subscription { ticked(room: ID): Int }',
    query: { hello: 'world' },
    mutation: { tick: () => server.app.deliver({ field: 'ticked' }) },
    subscription: { ticked },
    resolvers: { Subscription: { ticked: { authorize: ({ room }) => linger().then(() => room !== 'refused') } } },
    state: () => linger().then(() => ({})),
    onConnect: (_, { slow }) => slow ? linger() : true,
    history: true,
    batching: true,
    automaticPersistedQueries: true
  })

  async function checkAtRest () {
    await server.subscribed(0)
    await eventually(() => acquired.size === 0)
    t.ok(seen.subscribed > 20, `${seen.subscribed} subscriptions began, and each was released`)
    t.equal(seen.wronglyReleased, 0)
    t.same(server.logs, [], 'nothing was a fault of the server\'s')
    t.same((await server.app.inject({ method: 'POST', url: '/graphql', payload: { query: '{ hello }' } })).json(), {
      data: { hello: 'world' }
    })
  }
  return { ...server, checkAtRest }
}

const junk = fc.oneof(
  fc.jsonValue({ maxDepth: 2 }),
  fc.constantFrom('', '{}', '[]', '__proto__', '\0', '\ud800', 1e308)
)
const mostly = (arbitrary, weight = 12) => fc.oneof({ weight, arbitrary }, junk)
const sometimes = (members) => fc.record(members, { requiredKeys: [] })
const params = mostly(fc.tuple(mostly(fc.constantFrom(...QUERIES)), fc.oneof(fc.constant({}), sometimes({
  operationName: mostly(fc.constantFrom(null, 'B')),
  variables: mostly(sometimes({ room: mostly(fc.constantFrom('a', 7)) })),
  documentId: mostly(fc.constant(null)),
  extensions: mostly(sometimes({
    acknowledge: mostly(fc.boolean()),
    after: mostly(fc.constantFrom('1.abc.0', '1..', null)),
    persistedQuery: mostly(fc.constantFrom(null, null, { version: 1, sha256Hash: 'a'.repeat(64) }), 4)
  }))
}))).map(([query, rest]) => ({ query, ...rest })), 30)

for (const protocol of PROTOCOLS) {
  await t.test(`${protocol.name}: messages in any order`, async (t) => {
    const server = await serve(t)
    const id = mostly(fc.constantFrom('1', '2', '3', '4', '5', '6'), 30)
    const step = fc.oneof(
      { weight: 12, arbitrary: fc.record({ type: fc.constant(protocol.start), id, payload: params }) },
      { weight: 5, arbitrary: fc.record({ type: fc.constant(protocol.stop), id }) },
      { weight: 14, arbitrary: fc.constant('wait') },
      sometimes({
        type: mostly(fc.constantFrom('connection_init', 'connection_terminate', 'ping', 'pong', 'next')),
        id,
        payload: junk
      }),
      fc.oneof(junk, fc.uint8Array())
    )
    const opening = fc.constantFrom(...Array(6).fill({}), { slow: true }, undefined)
    const leaving = fc.constantFrom('close', 'terminate', 'reset')

    await fc.assert(
      fc.asyncProperty(
        opening,
        fc.array(step, { minLength: 4, maxLength: 14 }),
        leaving,
        async (payload, steps, how) => {
          const socket = new WebSocket(server.wsUrl, protocol.name).on('error', () => {})
          const closed = new Promise((resolve) => socket.on('close', resolve))
          await once(socket, 'open')
          const answered = () => Promise.race([closed, new Promise((resolve) => socket.once('pong', resolve).ping())])
          if (payload !== undefined) socket.send(JSON.stringify({ type: 'connection_init', payload }))
          for (const each of steps) {
            if (each === 'wait') await answered()
            else socket.send(each instanceof Uint8Array ? each : JSON.stringify(each))
          }
          // Node can't reset a socket that it has begun to end.
          if (how !== 'reset') socket[how]()
          else if (socket.readyState === WebSocket.OPEN) socket._socket.resetAndDestroy()
          return await closed !== 1011
        }
      ),
      seeded({ seed: 1, numRuns: 500 })
    )
    await server.checkAtRest()
  })
}

await t.test('HTTP: any parameters, body and Accept', async (t) => {
  const server = await serve(t)
  const agent = new Agent({ keepAlive: true })
  t.teardown(() => agent.destroy())

  const piece = fc.constantFrom(
    '*/*',
    'application/json',
    'application/graphql-response+json',
    'TEXT/event-stream',
    'multipart/mixed',
    'subscriptionSpec="1.0"',
    'q=0',
    'q=0.5',
    'q=x',
    'charset=utf-8',
    'charset=',
    ...',,;; "=\\/'
  )
  const header = fc.array(piece, { maxLength: 7 }).map((pieces) => pieces.join(''))
  const usually = (...values) => fc.oneof({ weight: 3, arbitrary: fc.constantFrom(...values) }, header)
  const requests = fc.record({
    method: fc.constantFrom('GET', 'GET', 'GET', 'POST', 'POST', 'POST', 'POST', 'PUT', 'DELETE'),
    path: fc.constantFrom('', '', '/stream'),
    given: fc.oneof({ weight: 8, arbitrary: params }, fc.array(params, { maxLength: 3 })),
    bytes: fc
      .option(fc.uint8Array(), { freq: 2, nil: undefined })
      .chain((bytes) => fc.constantFrom(undefined, undefined, undefined, bytes)),
    tail: fc.constantFrom('', '', '', '', '', '&query=', '&%', '&token=a', '&variables[a]=1'),
    headers: fc.record({
      accept: usually('text/event-stream', 'multipart/mixed;subscriptionSpec=1.0', 'application/json'),
      'content-type': usually('application/json', 'application/json', 'application/graphql'),
      'last-event-id': usually('', '', '1.abc.0')
    })
  })

  await fc.assert(fc.asyncProperty(requests, async ({ method, path, given, bytes, tail, headers }) => {
    const search = new URLSearchParams(
      Object.entries(method === 'GET' ? Object(given) : {}).map(([name, value]) => [
        name,
        typeof value === 'string' ? value : JSON.stringify(value)
      ])
    )
    const request = httpRequest(
      `${server.url}${method === 'PUT' || method === 'DELETE' ? '/stream' : path}?${search}${tail}`,
      { agent, method, headers }
    )
    const [response] = await once(
      request.end(method === 'POST' ? (bytes ?? JSON.stringify(given)) : undefined),
      'response'
    )
    const type = response.headers['content-type']
    if (/event-stream|multipart/.test(type)) {
      await once(response, 'data')
      request.on('error', () => {}).destroy()
      return response.statusCode === 200
    }
    const text = (await response.toArray()).join('')
    if (response.statusCode < 400) return true
    return (
      response.statusCode < 500
      && [JSON.parse(text)].flat().every(({ errors }) => typeof errors[0].message === 'string')
    )
  }), seeded({ seed: 1, numRuns: 800 }))
  await server.checkAtRest()
})
