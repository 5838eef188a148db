// Random writes, late invalidations, slow resolvers, slow clients, reconnects and broker gaps, over real sockets.
// Once all is quiet, each client's last result must be what a plain query gives for its own state. On the way, no
// client may go backwards or see another's data.
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'
import assert from 'node:assert/strict'
import { isDeepStrictEqual } from 'node:util'
import DataLoader from 'dataloader'
import fc from 'fast-check'
import { dependsOn } from 'fastify-graphql-deliver'
import t from 'tap'
import { plain } from '../execution/support.js'
import { range } from '../support/range.js'
import { seeded } from '../support/seed.js'
import { eventually, startServer } from '../support/server.js'
import { Call, sse, websocket } from '../support/transports.js'
import { lossyBroker } from './support.js'

const schema = `
  type Task { id: ID!  version: Int!  tenant: String!  secret: String  reader: String!  parent: Task }
  type Inbox { id: ID!  version: Int!  reader: String! }
  type Query { board(id: Int!): [Task!]!  task(id: Int!): Task  inbox: Inbox!  padding: String! }`

const ROW = 'id version tenant'
const QUERIES = [
  `{ board(id: 0) { ${ROW} } }`,
  `{ board(id: 0) { ${ROW} secret parent { ${ROW} } } }`,
  `{ task(id: 1) { ${ROW} reader } inbox { id version reader } }`,
  `{ task(id: 2) { ${ROW} parent { ${ROW} secret } } }`
]
const USERS = [
  { name: 'ann', tenant: 'a', role: 'admin' },
  { name: 'bob', tenant: 'a', role: 'guest' },
  { name: 'cat', tenant: 'a', role: 'guest' },
  { name: 'dan', tenant: 'b', role: 'admin' }
]
const TASKS = 4
const CLIENTS = 5
/** Enough for one result to put a client that does not read behind. */
const PADDING = 'x'.repeat(70_000)

const stateOf = (name) => ({ user: { ...USERS.find((user) => user.name === name) } })

/** The data. While it `isSlow`, each read waits in `waiting`, before or after it looks. */
class Database {
  version = 0
  tasks = new Map()
  inboxes = new Map()
  isSlow = false
  waiting = []
  #reads = 0

  constructor () {
    for (const tenant of ['a', 'b']) for (const id of range(TASKS - 1)) this.put(tenant, id, id % 2)
  }

  put (tenant, id, board) {
    this.tasks.set(tenant + id, { id: tenant + id, number: id, tenant, board, version: ++this.version })
  }

  async read (look) {
    if (!this.isSlow) return look()
    const looksFirst = this.#reads++ % 3 > 0
    const early = look()
    await new Promise((resolve) => this.waiting.push(resolve))
    return looksFirst ? early : look()
  }

  /** Applies a write, and gives what an application would invalidate for it. */
  write ({ what, user, id, board }) {
    const { tenant, name } = USERS[user]
    const task = this.tasks.get(tenant + id)
    if (what === 'mail') {
      this.inboxes.set(name, ++this.version)
      return { key: `inbox:${name}` }
    }
    if (what === 'delete') this.tasks.delete(tenant + id)
    else this.put(tenant, id, what === 'edit' && task ? task.board : board)
    return what === 'edit' && task ? { type: 'Task', id: task.id } : { type: 'Task' }
  }
}

function optionsFor (world) {
  const loadTask = (state, id) => state.tasks.load(state.user.tenant + id)
  const eventState = () => ({
    tasks: new DataLoader((ids) => world.db.read(() => ids.map((id) => world.db.tasks.get(id) ?? null)))
  })
  const resolvers = {
    Query: {
      board (_parent, { id }, { state }) {
        const { tenant } = state.user
        const isOnBoard = (task) => task.tenant === tenant && task.board === id
        return world.db.read(() => [...world.db.tasks.values()].filter(isOnBoard))
      },
      task: (_parent, { id }, { state }) => loadTask(state, id),
      async inbox (_parent, _args, params) {
        const { name } = params.state.user
        const version = await world.db.read(() => world.db.inboxes.get(name) ?? 0)
        dependsOn(params, `inbox:${name}`)
        return { id: name, version, reader: name }
      },
      padding: () => PADDING
    },
    Task: {
      secret: (_task, _args, { state }) => state.user.role === 'admin' ? 'for admins' : null,
      reader: (_task, _args, { state }) => state.user.name,
      parent: ({ number }, _args, { state }) => loadTask(state, (number + 1) % TASKS)
    }
  }
  const state = (request) => {
    world.sockets.set(request.headers['x-client'], request.raw.socket)
    return { ...stateOf(request.headers['x-user']), ...eventState() }
  }
  return { schema, resolvers, state, eventState }
}

const inProcess = {
  connect: async (_t, { app }, { headers }) => ({
    start (query) {
      const call = new Call()
      const state = stateOf(headers['x-user'])
      const key = app.graphql.subscribe({ query, state, callback: (result) => call.push(plain(result)) })
      this.close = () => key.then((key) => app.graphql.unsubscribe({ key }))
      return call
    }
  })
}

/** A user's screen, which keeps its results over all its connections. */
class Screen {
  static #connections = 0
  #earlier = []
  #stalled

  constructor (world, { user, query, transport, isLarge }) {
    Object.assign(this, { world, user: USERS[user], transport: [inProcess, websocket, sse][transport] })
    this.selection = isLarge ? QUERIES[query].replace('{', '{ padding') : QUERIES[query]
  }

  get results () {
    return [...this.#earlier, ...this.call?.results ?? []]
  }

  async connect () {
    this.leave()
    this.id = String(Screen.#connections++)
    const headers = { 'x-user': this.user.name, 'x-client': this.id }
    this.client = await this.transport.connect({ teardown () {} }, this.world.server, { headers })
    this.call = this.client.start(`query @live ${this.selection}`)
  }

  leave () {
    this.resume()
    this.#earlier = this.results
    this.client?.close()
    this.client = this.call = undefined
  }

  /** A corked socket fills up as one does whose client has stopped reading, but without megabytes of results. */
  stall () {
    if (this.#stalled === undefined) (this.#stalled = this.world.sockets.get(this.id))?.cork()
  }

  resume () {
    this.#stalled?.uncork()
    this.#stalled = undefined
  }
}

/** Each object in a result, with its path of field names. */
function * objectsIn (value, path = '') {
  if (Array.isArray(value)) for (const item of value) yield* objectsIn(item, path)
  else if (typeof value === 'object' && value !== null) {
    if ('id' in value) yield [path, value]
    for (const [name, member] of Object.entries(value)) yield* objectsIn(member, `${path}.${name}`)
  }
}

function checkHistory ({ results, user, call }) {
  const newest = new Map()
  for (const { data, errors } of results) {
    assert.equal(errors, undefined)
    for (const [path, { id, version, tenant, reader, secret }] of objectsIn(data)) {
      assert.ok(version >= (newest.get(path + id) ?? 0), `${user.name} went backwards at ${path}`)
      newest.set(path + id, version)
      if (tenant !== undefined) assert.equal(tenant, user.tenant)
      if (reader !== undefined) assert.equal(reader, user.name)
      if (secret !== undefined) assert.equal(secret !== null, user.role === 'admin')
    }
  }
  call.results.forEach((result, index) => assert.notDeepEqual(result, call.results[index - 1]))
}

const step = (name, members, weight = 1) => ({ weight, arbitrary: fc.record({ name: fc.constant(name), ...members }) })
const client = fc.nat(CLIENTS - 1)
const user = fc.nat(USERS.length - 1)
const scenarios = fc.record({
  screens: fc.array(
    fc.record({ user, query: fc.nat(QUERIES.length - 1), transport: fc.nat(2), isLarge: fc.boolean() }),
    { minLength: CLIENTS, maxLength: CLIENTS }
  ),
  startsSlow: fc.boolean(),
  steps: fc.array(fc.oneof(
    step('write', {
      what: fc.constantFrom('edit', 'edit', 'edit', 'move', 'delete', 'mail'),
      user,
      id: fc.nat(TASKS - 1),
      board: fc.nat(1),
      isLate: fc.boolean()
    }, 8),
    step('announce', {}, 2),
    step('slow', { isSlow: fc.boolean() }, 2),
    step('answer', { index: fc.nat(7) }, 5),
    step('wait', {}, 6),
    step('stall', { client }, 2),
    step('resume', { client }),
    step('reconnect', { client }, 2),
    step('cut'),
    step('heal')
  ), { minLength: 5, maxLength: 40, size: 'max' })
})

async function play (world, { screens: wanted, startsSlow, steps }) {
  const { broker, server: { app: { graphql: service } } } = world
  const db = world.db = Object.assign(new Database(), { isSlow: startsSlow })
  const screens = wanted.map((screen) => new Screen(world, screen))
  const unannounced = []
  const actions = {
    write: (write) => write.isLate ? unannounced.push(db.write(write)) : service.invalidate(db.write(write)),
    announce: () => service.invalidate(unannounced.splice(0)),
    slow: ({ isSlow }) => { db.isSlow = isSlow },
    answer: ({ index }) => nextTurn(db.waiting.splice(index % db.waiting.length, 1)[0]?.()),
    wait: () => sleep(1),
    stall: ({ client }) => screens[client].stall(),
    resume: ({ client }) => screens[client].resume(),
    reconnect: ({ client }) => screens[client].connect(),
    cut: broker.cut,
    heal: broker.heal
  }

  try {
    for (const screen of screens) await screen.connect()
    await eventually(() => service.count() === CLIENTS)
    for (const step of steps) await actions[step.name](step)

    await actions.announce()
    broker.heal()
    db.isSlow = false
    for (const answer of db.waiting.splice(0)) answer()
    for (const screen of screens) screen.resume()

    for (const screen of screens) {
      const state = { ...stateOf(screen.user.name), ...world.eventState() }
      const expected = plain(await service.resolve({ query: screen.selection, state }))
      await eventually(() => isDeepStrictEqual(screen.call.results.at(-1), expected))
        .catch(() => assert.deepEqual(screen.call.results.at(-1), expected))
    }
    screens.forEach(checkHistory)
  } finally {
    for (const screen of screens) screen.leave()
    await eventually(() => service.count() === 0)
    world.sockets.clear()
  }
}

const settings = {
  'without share': { liveQueries: { interval: 2 } },
  'with share': { liveQueries: { share: true, interval: 2 }, share: { deep: ['user'] } },
  'with share, partitions and no interval': {
    liveQueries: { share: true, interval: 0 },
    share: { deep: ['user'], partition: ({ user }) => user.tenant }
  }
}

for (const [name, setting] of Object.entries(settings)) {
  t.test(`every client ends up current, and never goes backwards or sees another's data, ${name}`, async (t) => {
    const world = { broker: lossyBroker(), sockets: new Map() }
    const options = { ...optionsFor(world), broker: world.broker, ...setting }
    world.eventState = options.eventState
    world.server = await startServer(t, options, { fastify: { forceCloseConnections: true } })
    // A failure takes long to show, and depends on timing, so it is not shrunk.
    const parameters = seeded({ seed: 22_031, numRuns: 30, endOnFailure: true, includeErrorInReport: true })
    await t.resolves(fc.assert(fc.asyncProperty(scenarios, (scenario) => play(world, scenario)), parameters))
    t.strictSame(world.server.logs.filter(({ level }) => level >= 50), [], 'no error is logged')
  })
}
