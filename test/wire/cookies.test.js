// Cookies that are set for an operation which is answered as a stream.
import { setImmediate as nextTurn } from 'node:timers/promises'
import compress from '@fastify/compress'
import cookie from '@fastify/cookie'
import session from '@fastify/session'
import t from 'tap'
import { deferred, eventually, startServer } from '../support/server.js'
import { sseSingle } from '../support/transports.js'
import { MULTIPART, openResponse, SSE } from './support.js'

const TICK = 'subscription { tick }'
const LATE_COOKIE = { msg: /A cookie was set after the response's headers were sent/ }
const LATE_SESSION = { msg: /The session was changed after the response's headers were sent/ }

/** A store that answers later, as one on a database does. */
function slowStore () {
  const store = new session.MemoryStore()
  const later = (name) => (...args) => setTimeout(() => store[name](...args), 2)
  return { get: later('get'), set: later('set'), destroy: later('destroy') }
}

const withCookies = (app) => app.register(cookie)
const withSessions = (app) => app.register(cookie).register(session, {
  secret: 'a secret of at least thirty-two characters',
  cookie: { secure: false },
  saveUninitialized: false,
  store: slowStore()
})

function serve (t, { gate = nextTurn, onState, ...options } = {}, setup = { before: withCookies }) {
  const afterGate = (task) => async (_, { state }) => {
    await gate()
    task(state)
    return true
  }
  return startServer(t, {
    schema: `
      type Query { user: String }
      type Mutation { setCookie: Boolean  setHeader: Boolean  signIn: Boolean }
      type Subscription { tick: Int }`,
    query: { user: (_, { state }) => state.request.session.get('user') },
    mutation: {
      setCookie: afterGate(({ reply }) => reply.setCookie('from', 'mutation')),
      setHeader: afterGate(({ reply }) => reply.header('set-cookie', 'from=header')),
      signIn: afterGate(({ request }) => request.session.set('user', 'ann'))
    },
    state (request, { reply }) {
      onState?.(reply)
      return { request, reply }
    },
    ...options
  }, setup)
}

const cookiesOf = ({ headers }) => (headers['set-cookie'] ?? []).map((line) => line.split(';')[0])

for (const [name, accept] of [['SSE', SSE], ['multipart', MULTIPART]]) {
  await t.test(name, async (t) => {
    const open = (t, { url }, query, headers) =>
      openResponse(t, url, { body: { query }, headers: { accept, ...headers } })

    await t.test('a subscription carries the cookies of a hook and of "state"', async (t) => {
      const server = await serve(t, {
        routeOptions: { onRequest: async (_, reply) => void reply.setCookie('a', 'hook') },
        onState: (reply) => reply.setCookie('b', 'state')
      }, { after: withCookies })
      t.strictSame(cookiesOf(await open(t, server, TICK)), ['a=hook', 'b=state'])
      t.strictSame(server.logs, [])
    })

    await t.test('a mutation carries the cookie that it sets', async (t) => {
      const stream = await open(t, await serve(t), 'mutation { setCookie }')
      t.strictSame(cookiesOf(stream), ['from=mutation'])
      t.match(await stream.closed, '{"data":{"setCookie":true}}')
    })

    await t.test('a mutation carries the header that it sets, with no cookie plugin', async (t) => {
      t.strictSame(cookiesOf(await open(t, await serve(t, {}, {}), 'mutation { setHeader }')), ['from=header'])
    })

    await t.test('a sign-in holds for the next request', async (t) => {
      const server = await serve(t, {}, { before: withSessions })
      const [cookie] = cookiesOf(await open(t, server, 'mutation { signIn }'))
      t.match(await (await open(t, server, '{ user }', { cookie })).closed, '{"data":{"user":"ann"}}')
      t.strictSame(server.logs, [])
    })

    await t.test('a sign-in that is running at shutdown still gets its cookie', async (t) => {
      const [entered, gate] = [deferred(), deferred()]
      const server = await serve(t, { gate: () => entered.resolve() ?? gate }, { before: withSessions })
      const opening = open(t, server, 'mutation { signIn }')
      await entered
      server.app.close()
      await eventually(() => !server.app.server.listening)
      gate.resolve()
      t.match(cookiesOf(await opening), [/^sessionId=/])
      t.match(await (await opening).closed, '{"data":{"signIn":true}}')
    })

    await t.test('events that come while an onSend hook is pending wait, in order', async (t) => {
      const hook = deferred()
      const server = await serve(t, { routeOptions: { onSend: () => hook } })
      const opening = open(t, server, TICK)
      await server.subscribed(1)
      for (const tick of [1, 2]) await server.app.deliver({ field: 'tick', subscriptionObject: { tick } })
      await server.app.graphql.complete({ field: 'tick' })
      await nextTurn()
      hook.resolve()
      t.strictSame((await (await opening).closed).match(/"tick":\d/g), ['"tick":1', '"tick":2'])
    })

    await t.test('an onSend hook that rewrites the JSON, the status and the encoding breaks no stream', async (t) => {
      const onSend = async (_, reply, payload) => {
        reply.code(203).header('etag', '"1"')
        return JSON.stringify({ wrapped: JSON.parse(payload).data })
      }
      const before = (app) => withCookies(app).register(compress, { threshold: 0 })
      const server = await serve(t, { routeOptions: { onSend } }, { before })
      const stream = await open(t, server, 'mutation { setCookie }', { 'accept-encoding': 'gzip' })
      t.match(stream, { status: 200, headers: { etag: undefined, 'content-encoding': undefined } })
      t.strictSame(cookiesOf(stream), ['from=mutation'])
      t.match(await stream.closed, '{"data":{"setCookie":true}}')
    })

    await t.test('an onSend hook that throws breaks no stream, and is logged', async (t) => {
      const onSend = async (_, __, payload) => JSON.parse(payload).data.user.name
      const server = await serve(t, { routeOptions: { onSend } })
      t.match(await (await open(t, server, 'mutation { setCookie }')).closed, '{"data":{"setCookie":true}}')
      t.match(server.logs, [{ msg: /An onSend hook failed for a stream/ }])
    })

    for (const [field, logged] of [['setCookie', LATE_COOKIE], ['setHeader', LATE_COOKIE], ['signIn', LATE_SESSION]]) {
      await t.test(`a slow mutation gets heartbeats, and its late ${field} is logged`, async (t) => {
        const gate = deferred()
        const server = await serve(t, { gate: () => gate, sse: { heartbeat: 5 } }, { before: withSessions })
        const stream = await open(t, server, `mutation { ${field} }`)
        gate.resolve()
        await stream.closed
        t.match(server.logs, [logged])
      })
    }
  })
}

for (const [field, logged] of [['setCookie', LATE_COOKIE], ['signIn', LATE_SESSION]]) {
  await t.test(`on a single SSE connection, a ${field} after the 202 is logged`, async (t) => {
    const server = await serve(t, {}, { before: withSessions })
    await (await sseSingle.connect(t, server)).request(`mutation { ${field} }`)
    t.match(server.logs, [logged])
  })
}
