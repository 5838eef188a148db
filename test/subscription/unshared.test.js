import { AsyncLocalStorage } from 'node:async_hooks'
import { EventEmitter, on } from 'node:events'
import t from 'tap'
import { deferred, eventually } from '../support/server.js'
import { gather, staff } from './crowd.js'
import { nextTurn } from './support.js'

const storage = new AsyncLocalStorage()
const allHave = (inboxes, count) => eventually(() => inboxes.every(({ values }) => values.length >= count))

/** A pub/sub whose subscribers each yield what `wrap` makes of a message. */
function wrapping (wrap = (message) => message) {
  const emitter = new EventEmitter().setMaxListeners(0)
  async function * subscribe (_parent, _args, context) {
    for await (const [message] of on(emitter, 'said')) yield wrap(message, context)
  }
  return { subscribe, publish: (message) => emitter.emit('said', message) }
}

t.test('share: false on a field', async (t) => {
  const apart = (t, states, hooks, options) =>
    gather(t, states, { hooks: { share: false, ...hooks }, share: { deep: ['user'] }, ...options })

  /** Subscribers who each come in an async context that holds their name. */
  const joinAs = (join, names, request) => Promise.all(names.map((name) => storage.run(name, join, {}, request)))

  t.test('runs once for each subscriber, and leaves other fields shared', async (t) => {
    const { say, join } = await apart(t, staff())
    for (const state of staff()) await join(state, { query: 'subscription { other }' })
    t.equal((await say(() => 'news')).executions, 4)
    t.equal((await say(() => 'news', 'other')).executions, 1)
  })

  t.test('overrides a share key', async (t) => {
    const { say } = await apart(t, staff(), {}, { share: () => 'all' })
    t.strictSame((await say(({ user }) => user.id)).got, [1, 2, 3, 4])
  })

  t.test('hands accepts and the resolvers the real state', async (t) => {
    const states = staff()
    const { say } = await apart(t, states, { accepts: (_event, _args, { state }) => states.includes(state) })
    t.strictSame((await say((context) => states.indexOf(context))).got, [0, 1, 2, 3])
  })

  t.test('never calls eventState', async (t) => {
    let calls = 0
    const { say } = await apart(t, staff(), { accepts: () => true }, { eventState: () => ({ made: ++calls }) })
    await say(({ made }) => made)
    t.equal(calls, 0)
  })

  t.test('runs a delivered event in the async context of each request, and not the publisher\'s', async (t) => {
    const asked = []
    const { say, join } = await apart(t, [], { accepts: () => asked.push(storage.getStore()) > 0 })
    const inboxes = await joinAs(join, ['ann', 'bob'])
    await storage.run('publisher', say, () => nextTurn().then(() => storage.getStore()))
    t.strictSame(inboxes.map(({ values }) => values), [['ann'], ['bob']])
    t.strictSame(asked, ['ann', 'bob'], 'accepts too')
  })

  t.test('runs a pub/sub\'s event there too', async (t) => {
    const { subscribe, publish } = wrapping()
    const { join } = await apart(t, [], { subscribe })
    const inboxes = await joinAs(join, ['ann', 'bob'])
    storage.run('publisher', publish, { run: () => storage.getStore() })
    await allHave(inboxes, 1)
    t.strictSame(inboxes.map(({ values }) => values), [['ann'], ['bob']])
  })

  t.test('and a replayed event', async (t) => {
    const { say, join, inboxes: [first] } = await apart(t, [{}], {}, { history: true })
    await say(() => 'seen')
    const after = first.cursor
    await say(() => storage.getStore())
    const inboxes = await joinAs(join, ['ann', 'bob', 'cy'], { after })
    await allHave(inboxes, 1)
    t.strictSame(inboxes.map(({ values }) => values), [['ann'], ['bob'], ['cy']])
  })

  t.test('and events that had to wait', async (t) => {
    const { say, join } = await apart(t, [], { latest: true }, { limits: { concurrentExecutions: 1 } })
    const inboxes = await joinAs(join, ['ann', 'bob'])
    await Promise.all([1, 2].map(() => say(async () => storage.getStore())))
    await allHave(inboxes, 2)
    t.strictSame(inboxes.map(({ values }) => values), [['ann', 'ann'], ['bob', 'bob']])
  })

  t.test('gives a request without an async context nobody else\'s', async (t) => {
    const { say, join } = await apart(t, [])
    const inboxes = [...await joinAs(join, ['ann']), await join({})]
    await storage.run('publisher', say, () => storage.getStore() ?? 'nobody')
    t.strictSame(inboxes.map(({ values }) => values), [['ann'], ['nobody']])
  })

  t.test('is refused unless it is a boolean', async (t) => {
    await t.rejects(gather(t, [], { hooks: { share: 'never' } }), /share/)
  })
})

t.test('under the service\'s share: false, eventState is called for each execution', async (t) => {
  let made = 0
  const options = { share: false, eventState: () => ({ made: ++made }) }
  const { say } = await gather(t, staff(), options)
  t.strictSame((await say(({ made }) => made)).got, [1, 2, 3, 4])

  const seen = []
  const accepts = (_event, _args, { state }) => seen.push(state.made) > 0
  await (await gather(t, staff(), { ...options, hooks: { accepts } })).say(() => 'news')
  t.equal(new Set(seen).size, 4, 'nor is anything common in accepts')
})

t.test('values that sources make for themselves', async (t) => {
  async function published (t, wrap, hooks, options) {
    const { subscribe, publish } = wrapping(wrap)
    const resolve = (value) => value.said?.text ?? 'nothing'
    const { service, inboxes } = await gather(t, staff(), { hooks: { subscribe, resolve, ...hooks }, ...options })
    publish({ text: 'news' })
    await allHave(inboxes, 1)
    return { got: inboxes.map(({ values }) => values[0]), executions: service.stats().executions }
  }
  const IDS = [1, 2, 3, 4]

  t.test('merge when they are plain objects with the very same members', async (t) => {
    t.strictSame(await published(t, (said) => ({ said, kind: 'post' })), { got: Array(4).fill('news'), executions: 1 })
  })

  t.test('merge with those that are alike, where there are several kinds', async (t) => {
    const wrap = (said, { user }) => ({ said, role: user.role })
    const expected = { got: ['admin', 'member', 'admin', 'member'], executions: 2 }
    t.strictSame(await published(t, wrap, { resolve: ({ role }) => role }), expected)
  })

  t.test('don\'t merge without eventState', async (t) => {
    t.equal((await published(t, (said) => ({ said }), {}, { eventState: undefined })).executions, 4)
  })

  const VIEWER = Symbol('viewer')
  class Envelope {
    #id
    constructor (said, id) { [this.said, this.#id] = [said, id] }
    get id () { return this.#id }
  }
  const unlike = {
    'another value': (said, id) => ({ said, id }),
    'another value further down': (said, id) => ({ said: { ...said, id } }),
    'a symbol': (said, id) => ({ said, [VIEWER]: id }),
    'a member that is not enumerable': (said, id) => Object.defineProperty({ said }, 'id', { value: id }),
    'a getter': (said, id) => ({ said, get id () { return id } }),
    'a prototype': (said, id) => Object.assign(Object.create({ id }), { said }),
    'a private field': (said, id) => new Envelope(said, id),
    'a proxy': (said, id) => new Proxy({ said }, { get: (target, key) => key === 'id' ? id : target[key] })
  }
  for (const [name, wrap] of Object.entries(unlike)) {
    t.test(`stay apart when they differ by ${name}`, async (t) => {
      const resolve = (value) => value.id ?? value.said.id ?? value[VIEWER]
      t.strictSame((await published(t, (said, { user }) => wrap(said, user.id), { resolve })).got, IDS)
    })
  }

  t.test('stay apart when one has a member more', async (t) => {
    for (const role of ['admin', 'member']) {
      const wrap = (said, { user }) => user.role === role ? { said, extra: undefined } : { said }
      const { got } = await published(t, wrap, { resolve: (value) => 'extra' in value })
      t.strictSame(got, staff().map(({ user }) => user.role === role))
    }
  })

  t.test('each reach their own subscriber\'s accepts and execution', async (t) => {
    const owners = new WeakMap()
    function wrap (said, { user }) {
      const value = { said }
      owners.set(value, user.id)
      return value
    }
    const asked = []
    const accepts = (value, _args, { state }) => asked.push([state.user.id, owners.get(value)]) > 0
    const resolve = (value, _args, { user }) => user.id === owners.get(value)
    t.strictSame((await published(t, wrap, { accepts, resolve })).got, Array(4).fill(true))
    t.strictSame(asked.sort(), IDS.map((id) => [id, id]))
  })

  t.test('are compared after accepts, which may have written on one', async (t) => {
    const accepts = (value, _args, { state }) => Boolean(value.viewer = state.user.id)
    t.strictSame((await published(t, (said) => ({ said }), { accepts, resolve: ({ viewer }) => viewer })).got, IDS)
  })

  t.test('each get what an accepts writes that reads nothing personal', async (t) => {
    const accepts = (value) => Boolean(value.checked = true)
    const { got } = await published(t, (said) => ({ said }), { accepts, resolve: ({ checked }) => checked })
    t.strictSame(got, Array(4).fill(true))
  })

  t.test('each get what an accepts writes that is shared by role', async (t) => {
    const accepts = (value, _args, { state }) => Boolean(value.redacted = state.user.role)
    const hooks = { accepts, resolve: ({ redacted }) => redacted ?? 'unredacted' }
    const { got } = await published(t, (said) => ({ said }), hooks, { share: { deep: ['user'] } })
    t.strictSame(got, ['admin', 'member', 'admin', 'member'])
  })

  t.test('stay apart when a generator fills its one wrapper again during the execution', async (t) => {
    const slow = deferred()
    const wrappers = new Map()
    const refill = (said, { user: { id } }) => wrappers.set(id, Object.assign(wrappers.get(id) ?? {}, { said })).get(id)
    const emitter = new EventEmitter()
    async function * subscribe (_parent, _args, context) {
      for await (const [said] of on(emitter, `to ${context.user.id}`)) yield refill(said, context)
    }
    const resolve = (value) => slow.then(() => value.said)
    const { service, inboxes } = await gather(t, staff(2), { hooks: { subscribe, resolve, latest: true } })
    for (const id of [1, 2]) emitter.emit(`to ${id}`, 'public')
    await eventually(() => service.stats().executions > 0)
    emitter.emit('to 1', 'private')
    await eventually(() => wrappers.get(1).said === 'private')
    slow.resolve()
    await allHave(inboxes, 1)
    t.strictSame(inboxes[1].values, ['public'])
  })

  t.test('keep what accepts writes on one from the common members', async (t) => {
    const eventState = ({ subscriptionObject }) => ({ event: subscriptionObject })
    const accepts = (value, _args, { state }) => Boolean(value.viewer = state.user.id)
    const resolve = (_value, _args, { event }) => event.viewer ?? 'nobody'
    const { got } = await published(t, (said) => ({ said }), { accepts, resolve }, { eventState })
    t.strictSame(got, Array(4).fill('nobody'))
  })

  t.test('keep what a personal execution writes on one from the others', async (t) => {
    const resolve = async (value, _args, { user }) => {
      value.viewer ??= user.id
      await nextTurn()
      return value.viewer
    }
    t.strictSame((await published(t, (said) => ({ said }), { resolve })).got, IDS)
  })
})
