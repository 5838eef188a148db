import { deepStrictEqual } from 'node:assert/strict'
import fc from 'fast-check'
import graphql from 'fastify-graphql-deliver'
import { GraphQLError } from 'graphql'
import t from 'tap'
import { listen, startService } from '../history/support.js'
import { seeded } from '../support/seed.js'
import { deferred, startServer } from '../support/server.js'
import { websocket } from '../support/transports.js'
import { nextTurn, plain } from './support.js'

const schema = `
  scalar Any
  type Query { ok: Int }
  type Subscription { said(scene: Int): Any }`
const SAID = 'subscription ($scene: Int) { said(scene: $scene) }'
const USERS = ['ann', 'bob', 'cy']

const say = (service, said) => service.deliver({ field: 'said', subscriptionObject: { said } })
const withParams = (params) => Object.assign(new GraphQLError('Failed'), { params })
const state = (_request, { connectionParams }) => connectionParams

async function inProcess (t, options) {
  const service = startService(t, { schema, ...options })
  const inboxes = await Promise.all(USERS.map((user) => listen(service, { query: SAID, state: { user } })))
  return { service, inboxes }
}

async function overSockets (t, options) {
  const server = await startServer(t, { schema, state, ...options })
  const calls = []
  for (const user of USERS) {
    calls.push(await (await websocket.connect(t, server, { connectionParams: { user } })).subscribe(SAID))
  }
  return { service: server.app.graphql, calls }
}

/** Delivers an event whose result has to wait behind a slower one. `meanwhile` runs while it waits. */
async function sayBehindSlowEvent (service, said, meanwhile) {
  const slow = deferred()
  say(service, () => slow)
  await say(service, said)
  meanwhile?.()
  slow.resolve('slow')
  await nextTurn()
}

for (const [name, options] of Object.entries({ 'without eventState': {}, 'with eventState': { eventState () {} } })) {
  t.test(name, async (t) => {
    t.test('a toJSON that reads the state gives each its own, though the result waits', async (t) => {
      const { service, calls } = await overSockets(t, options)
      await sayBehindSlowEvent(service, (_args, params) => ({ toJSON: () => params.state.user }))
      for (const [at, call] of calls.entries()) t.equal((await call.take(2))[1].data.said, USERS[at])
    })

    t.test('a formatError that reads the state through the error shows nobody another\'s', async (t) => {
      const formatError = ({ originalError }) => ({ message: originalError.params.state.user })
      const { service, calls } = await overSockets(t, { ...options, formatError })
      await sayBehindSlowEvent(service, (_args, params) => withParams(params))
      for (const [at, call] of calls.entries()) t.equal((await call.take(2))[1].errors[0].message, USERS[at])
    })

    t.test('a timer that writes the state into a waiting result leaves it to its own subscriber', async (t) => {
      class Box {}
      const { service, inboxes } = await inProcess(t, options)
      const timers = []
      await sayBehindSlowEvent(service, (_args, params) => {
        const box = new Box()
        timers.push(() => { box.user = params.state.user })
        return box
      }, () => timers[0]())
      t.strictSame(plain(inboxes.map(({ values }) => values[1])), [{ user: 'ann' }, {}, {}])
    })

    t.test('a function in a result that a callback has kept cannot reach another\'s state', async (t) => {
      const { service, inboxes } = await inProcess(t, options)
      await say(service, (_args, params) => ({ who: () => params.state.user }))
      t.strictSame(inboxes.map(({ values }) => values[0].who()), USERS)
    })

    t.test('nor can an error that a callback has kept', async (t) => {
      const { service, inboxes } = await inProcess(t, options)
      await say(service, (_args, params) => withParams(params))
      t.strictSame(inboxes.map(({ results }) => results[0].errors[0].originalError.params.state.user), USERS)
    })

    t.test('a late read that cannot reach the result still gets the state', async (t) => {
      const { service } = await inProcess(t, options)
      for (const value of ['text', { json: [new Date()] }, new GraphQLError('Failed')]) {
        let kept
        await say(service, (_args, params) => (kept = params) && value)
        t.equal(kept.state.user, 'ann')
      }
    })
  })
}

t.test('sharing can\'t be seen on the wire: late reads, waiting results, registrations and middleware', async (t) => {
  const ways = {
    plain: () => 'anyone',
    read: (params) => params.state.user,
    toJSON: (params) => ({ toJSON: () => params.state.role }),
    getter: (params) => ({ get user () { return params.state.user } }),
    failure: () => new GraphQLError('Failed', { extensions: { seen: [] } }),
    lateFailure: (params) => new GraphQLError('Failed', { extensions: { seen: [{ toJSON: () => params.state.user }] } })
  }
  const pause = async (turns) => { for (let turn = 0; turn < turns; turn++) await nextTurn() }
  const said = ({ way, turns }, _args, params) => turns ? pause(turns).then(() => ways[way](params)) : ways[way](params)

  let stamp = 'none'
  async function stamping (operation, next) {
    const how = stamp
    const result = await next()
    if (how === 'none') return result
    return {
      ...result,
      extensions: { by: how === 'read' ? operation.state.role : { toJSON: () => operation.state.user } }
    }
  }
  const marking = (mark) => (error) => {
    error.extensions.seen.push(mark)
    return error
  }

  /** Two registrations of one service, and a socket to each for every user. */
  async function world (options) {
    const resolvers = { Subscription: { said } }
    const server = await startServer(t, { schema, resolvers, state, formatError: marking('first'), ...options }, {
      after: (app) => app.register(async (scope) => {
        await scope.register(graphql, { service: app.graphql, state, formatError: marking('second'), path: '/second' })
      })
    })
    const clients = []
    for (const wsUrl of [server.wsUrl, server.wsUrl.replace('/graphql', '/second')]) {
      for (const [at, user] of USERS.entries()) {
        clients.push(
          await websocket.connect(t, { wsUrl }, { connectionParams: { user, role: at ? 'guest' : 'admin' } })
        )
      }
    }
    return { service: server.app.graphql, clients }
  }

  async function play ({ service, clients }, { members, events }) {
    const calls = []
    for (const member of members) calls.push(await clients[member].subscribe(SAID))
    await Promise.all(events.map((subscriptionObject) => service.deliver({ field: 'said', subscriptionObject })))
    await service.complete({ field: 'said' })
    return Promise.all(calls.map((call) => call.rest()))
  }

  const event = fc.record({ way: fc.constantFrom('plain', 'plain', ...Object.keys(ways)), turns: fc.nat(2) })
  const scene = fc.record({
    members: fc.array(fc.nat(5), { minLength: 2, maxLength: 6 }),
    events: fc.array(event, { minLength: 1, maxLength: 5 }),
    stamp: fc.constantFrom('none', 'none', 'read', 'late')
  })
  for (const options of [{}, { middleware: [stamping] }, { middleware: [stamping], eventState () {} }]) {
    const [shared, apart] = [await world(options), await world({ ...options, share: false })]
    await fc.assert(fc.asyncProperty(scene, async (scene) => {
      ({ stamp } = scene)
      const [actual, expected] = await Promise.all([play(shared, scene), play(apart, scene)])
      deepStrictEqual(actual, expected)
      const marks = actual.flatMap((results, at) => results.flatMap(({ errors = [] }) => errors.map((error) => {
        return error.extensions.seen.includes(scene.members[at] < USERS.length ? 'second' : 'first')
      })))
      deepStrictEqual(marks.filter(Boolean), [], 'no error has the other registration\'s mark')
    }), seeded({ seed: 10, numRuns: 40 }))
    const [few, many] = [shared, apart].map(({ service }) => service.stats().executions)
    t.ok(few < many, `it shared: ${few} executions against ${many}`)
  }
})
