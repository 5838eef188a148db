import { EventEmitter, on } from 'node:events'
import { inspect } from 'node:util'
import DataLoader from 'dataloader'
import { fromDeliver } from 'fastify-graphql-deliver/core'
import { buildSchema } from 'graphql'
import { withFilter } from 'graphql-subscriptions'
import t from 'tap'
import { cursorAfter, listen, range, startService, tick } from '../history/support.js'
import { nextTurn } from './support.js'

const sdl = 'type Query { ok: Int }  type Subscription { said(room: ID): String }'
const SAID = 'subscription { said }'
const db = {}
const people = (count) => range(1, count).map((id) => ({ db, id, role: id % 2 ? 'odd' : 'even' }))

/** A ready schema, whose `said` is whatever function the event brings, called with the context. */
async function setUp (t, states, { hooks, ...options } = {}) {
  const resolvers = { Subscription: { said: { resolve: (event, _args, context) => event.run(context), ...hooks } } }
  const service = startService(t, { schema: buildSchema(sdl), resolvers, eventState: () => ({}), ...options })
  const inboxes = await Promise.all(states.map((state) => listen(service, { query: SAID, state })))
  return {
    service,
    inboxes,
    /** Gives what each subscriber last got, and the executions that the event took. */
    async say (run) {
      const before = service.stats().executions
      await service.deliver({ field: 'said', subscriptionObject: { run } })
      return { got: inboxes.map(({ values }) => values.at(-1)), executions: service.stats().executions - before }
    }
  }
}

t.test('reads are compared', async (t) => {
  const { say } = await setUp(t, people(4))
  t.strictSame(await say(({ db, absent }) => typeof db + absent), {
    got: Array(4).fill('objectundefined'),
    executions: 1
  })
  t.strictSame(await say(({ role }) => role), { got: ['odd', 'even', 'odd', 'even'], executions: 2 })
  t.strictSame(await say(({ id }) => id), { got: ['1', '2', '3', '4'], executions: 4 })
  const late = (context) => nextTurn().then(() => context.role === 'odd' ? 'odd' : context.id)
  t.strictSame(await say(late), { got: ['odd', '2', 'odd', '4'], executions: 3 })
})

t.test('what can\'t be compared is done on the real state, and is personal', async (t) => {
  class Session {
    #id
    constructor (id) { this.#id = id }
    get same () { return 'same' }
    id () { return this.#id }
  }
  const sessions = await setUp(t, [new Session(1), new Session(2)])
  t.strictSame(await sessions.say((context) => context.id()), { got: ['1', '2'], executions: 2 }, 'a method')
  t.match(await sessions.say((context) => context.same), { executions: 2 }, 'a getter')
  t.strictSame(await sessions.say((each) => each instanceof Session), { got: ['true', 'true'], executions: 1 })

  const states = [{ a: 1 }, { a: 1 }]
  const { say } = await setUp(t, states, { eventState: () => ({ b: 2 }) })
  t.strictSame(await say((context) => Object.keys(context).join()), { got: ['a,b', 'a,b'], executions: 2 })
  t.match(await say((context) => inspect(context)), { got: ['{ a: 1, b: 2 }'] })
  t.match(await say((context) => context.c = 3), { executions: 2 }, 'a write')
  t.strictSame(states, [{ a: 1, c: 3 }, { a: 1, c: 3 }])
  t.match(await say((context) => Object.freeze(context).b), { got: ['2', '2'] }, 'freezing')
})

t.test('common members', async (t) => {
  t.test('stand in for the state\'s, also a frozen state\'s, and are made once for each event', async (t) => {
    const calls = []
    const states = people(3).map((state) => Object.freeze({ ...state, fresh: 'stale' }))
    const { say } = await setUp(t, states, { eventState: (event) => ({ fresh: calls.push(event) }) })
    const run = ({ fresh, id }) => `${fresh}/${id}`
    t.strictSame((await say(run)).got, ['1/1', '1/2', '1/3'])
    t.strictSame((await say(run)).got, ['2/1', '2/2', '2/3'])
    t.strictSame(calls[0], { field: 'said', subscriptionObject: { run } })
  })

  t.test('let one batch serve all who ask a personal question', async (t) => {
    const batches = []
    const eventState = () => ({ liked: new DataLoader(async (ids) => batches.push(ids.length) && ids) })
    const { say } = await setUp(t, people(500), { eventState })
    const { got } = await say(({ liked, id }) => liked.load(id))
    t.strictSame(got, range(1, 500).map(String))
    t.strictSame(batches, [500])
  })

  t.test('are not given to authorize, subscribe or initial', async (t) => {
    const [state] = people(1)
    const seen = []
    const hooks = {
      authorize: (_args, params) => seen.push(params.state) > 0,
      subscribe: (_parent, _args, context) => seen.push(context) && fromDeliver(),
      initial: (_args, params) => seen.push(params.state) && { run: (context) => seen.push(context) }
    }
    await setUp(t, [state], { hooks })
    t.strictSame(seen.map((each) => each === state), [true, true, true, true])
  })

  t.test('that fail are logged once, and are a result with errors', async (t) => {
    const failures = [[() => { throw new Error('No pool') }, /No pool/], [async () => ({}), /an object, at once/]]
    for (const [eventState, message] of failures) {
      const { say, service } = await setUp(t, people(2), { eventState })
      t.match((await say(() => 'text')).got, [message, message])
      t.match(service.logs.map(({ err }) => err.message).join('|'), new RegExp(`^[^|]*${message.source}[^|]*$`))
    }
  })
})

t.test('each execution has a view of its own, so a cache keyed by the context never outlives it', async (t) => {
  const cache = new WeakMap()
  let loads = 0
  const { say } = await setUp(t, people(2))
  const load = (context) => cache.get(context) ?? cache.set(context, ++loads).get(context)
  t.strictSame((await say((context) => load(context) + load(context))).got, ['2', '2'])
  t.strictSame((await say(load)).got, ['2', '2'])
})

t.test('those whom accepts lets through share, whatever accepts read', async (t) => {
  for (const wrap of [Boolean, nextTurn]) {
    const { say } = await setUp(t, people(4), { hooks: { accepts: (_event, _args, { state }) => wrap(state.id > 1) } })
    t.strictSame(await say(() => 'text'), { got: [undefined, 'text', 'text', 'text'], executions: 1 })
  }
})

t.test('share keys and share: false keep their meaning', async (t) => {
  const keyed = await setUp(t, people(4), { share: ({ role }) => role })
  t.strictSame(await keyed.say(({ id }) => id), { got: ['1', '2', '1', '2'], executions: 2 })
  t.match(await (await setUp(t, people(4), { share: false })).say(() => 'text'), { executions: 4 })
})

t.test('a state that changes under every execution costs each subscriber one, at any size', async (t) => {
  const state = { n: 0 }
  const { say } = await setUp(t, Array(3000).fill(state))
  t.match(await say(({ n }) => state.n = n + 1), { executions: 3000 })
})

t.test('the log says once, at debug level, which resolver read which member', async (t) => {
  const lines = []
  const logger = { error: t.fail, warn: t.fail, debug: (_details, message) => lines.push(message) }
  const { say } = await setUp(t, people(3), { logger })
  for (const run of [({ db }) => typeof db, ({ db, id }) => db && id, ({ id }) => id]) await say(run)
  t.strictSame(lines, ['Subscribers to "said" don\'t all share a result: Subscription.said read "id"'])
})

t.test('sources', async (t) => {
  async function withPubSub (t, passes, options) {
    const emitter = new EventEmitter().setMaxListeners(0)
    async function * subscribe (_parent, _args, context, { signal }) {
      for await (const [event] of on(emitter, 'said', { signal })) if (await passes(context)) yield event
    }
    const rig = await setUp(t, people(4), { hooks: { subscribe }, ...options })
    return { ...rig, publish: (text) => emitter.emit('said', { run: () => text }) }
  }
  const heard = (inboxes, text) => Promise.all(inboxes.map((inbox) => inbox.until(text)))

  t.test('that yield the same object in one turn are one event, behind their filters', async (t) => {
    const { service, inboxes, publish } = await withPubSub(t, ({ id }) => nextTurn(id > 1))
    for (const text of ['a', 'b']) publish(text)
    t.strictSame(await heard(inboxes.slice(1), 'b'), Array(3).fill(['a', 'b']))
    t.strictSame(inboxes[0].values, [])
    t.equal(service.stats().executions, 2)
  })

  t.test('never wait for each other', async (t) => {
    const { inboxes, publish } = await withPubSub(t, ({ id }) => id > 1 || new Promise(() => {}))
    publish('a')
    t.strictSame(await heard(inboxes.slice(1), 'a'), Array(3).fill(['a']))
  })

  t.test('work off a burst together, without a turn of the event loop for each value', async (t) => {
    const { service, inboxes, publish } = await withPubSub(t, ({ id }) => id > 1)
    for (const n of range(1, 300)) publish(n)
    let turns = 0
    while (inboxes[1].values.length < 300) turns += await nextTurn(1)
    t.ok(turns < 250, `it took ${turns} turns`)
    t.equal(service.stats().executions, 300)
  })

  t.test('don\'t merge without the option', async (t) => {
    const { service, inboxes, publish } = await withPubSub(t, () => true, { eventState: undefined })
    publish('a')
    await heard(inboxes, 'a')
    t.equal(service.stats().executions, 4)
  })
})

t.test('fromDeliver', async (t) => {
  const using = (subscribe) => startService(t, { history: true, resolvers: { Subscription: { tick: { subscribe } } } })

  for (const subscribe of [fromDeliver, async () => fromDeliver()]) {
    const service = using(subscribe)
    const after = await cursorAfter(service, 1)
    await tick(service, 2)
    const inbox = await listen(service, { after })
    await tick(service, 3)
    t.strictSame(await inbox.until(3), [2, 3], 'is no source, so a resume is whole')
    t.strictSame(service.logs, [], 'and nothing is logged')
  }

  t.throws(() => fromDeliver('room:1'), /takes no topic, got "room:1"/)

  const generated = using(async function * () {
    yield { tick: 0 }
    return fromDeliver()
  })
  const afterGenerator = await listen(generated)
  await nextTurn()
  await tick(generated, 1)
  t.strictSame(afterGenerator.values, [0, 1], 'a generator that returns it stays open for deliver')

  const wrapped = using(withFilter(fromDeliver, () => true))
  const inbox = await listen(wrapped)
  await tick(wrapped, 1)
  t.strictSame(inbox.values, [1], 'inside a wrapper it is a source that stays quiet')
})
