// Whatever a resolver returns for a list is closed, and its promises are handled, however the response ends.
// tap fails a test during which a rejection goes unhandled.
import { getEventListeners } from 'node:events'
import { Readable } from 'node:stream'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { createService } from 'fastify-graphql-deliver/core'
import t from 'tap'
import { coldAndHot } from '../execution/support.js'
import { deferred, eventually, startServer } from '../support/server.js'
import { openSocket } from '../wire/support.js'
import { ACCEPT, ask, errorsOf, FORMATS, merge, post } from './support.js'

const schema = `
  type Query {
    names: [String]  strict: [String!]  grid: [[String]!]  slow: String  vital: String!  row: Row  rows: [Row]
  }
  type Mutation { run: Query }
  type Subscription { happened: Query }
  type Row { id: Int!  name: String  tags: [String] }`
const options = { schema, incrementalDelivery: true }
const rejected = (message = 'Early') => Promise.reject(new Error(message))

/** Each makes an endless list, and says whether that holds nothing open. */
const LISTS = {
  'an async generator' () {
    let open = false
    async function * generate () {
      open = true
      try {
        for (;;) yield await nextTurn('x')
      } finally {
        open = false
      }
    }
    const list = generate()
    // A generator that has not started has no `finally` to show that it was closed.
    const close = list.return.bind(list)
    let returned = false
    list.return = () => close().then(() => { returned = true })
    return { list, isClosed: () => returned && !open }
  },
  'a Readable that waits for data' () {
    const list = new Readable({ objectMode: true, read () {} })
    return { list, isClosed: () => list.destroyed }
  }
}

/** Each sends an operation, and gives a function with which the client leaves. */
const CLIENTS = {
  ...Object.fromEntries(['application/json', ACCEPT['v0.1'], 'text/event-stream'].map((accept) => [
    accept,
    (t, { url }, query) => {
      const leaving = new AbortController()
      post(url, query, accept, { signal: leaving.signal }).catch(() => {})
      return () => leaving.abort()
    }
  ])),
  async WebSocket (t, server, query) {
    const socket = await (await openSocket(t, server)).init()
    socket.start('1', query)
    return () => socket.stop('1')
  }
}

for (const [kind, make] of Object.entries(LISTS)) {
  await t.test(`${kind} is closed when the client leaves before the first part`, async (t) => {
    const gate = deferred()
    let names
    const root = { slow: () => gate, names: (_, params) => names(params) }
    const server = await startServer(t, { ...options, query: root, mutation: { run: root } })
    t.teardown(() => gate.resolve())
    const selections = ['{ names slow }', '{ names @stream slow }', '{ names @stream(initialCount: 1000000) slow }']
    for (const [client, start] of Object.entries(CLIENTS)) {
      for (const query of [...selections, `mutation { run ${selections[0]} }`, `mutation { run ${selections[1]} }`]) {
        for (const when of ['before', 'after']) {
          const { list, isClosed } = make()
          const called = deferred()
          names = ({ signal }) => {
            called.resolve()
            if (when === 'before') return list
            return new Promise((resolve) => signal.addEventListener('abort', () => resolve(list)))
          }
          const leave = await start(t, server, query)
          await called
          leave()
          t.ok(await eventually(isClosed), `${client}, ${query}, returned ${when} the client left`)
        }
      }
    }
    gate.resolve()
    await nextTurn()
    t.same(server.logs, [], 'nothing is logged')
  })

  await t.test(`${kind} is closed when the result has no place for it`, async (t) => {
    const failsLater = () => nextTurn(null)
    const cases = {
      'another field nulls the result': ['{ names vital }', (list) => ({ names: list, vital: failsLater })],
      'it comes after the result': [
        '{ names vital }',
        (list) => ({ names: () => nextTurn().then(() => nextTurn(list)), vital: failsLater })
      ],
      'an item before it fails the list': ['{ grid }', (list) => ({ grid: [null, list] })],
      'an item before it fails the stream': ['{ grid @stream }', (list) => ({ grid: [null, list] })],
      'the directive is wrong': ['{ names @stream(initialCount: -1) }', (list) => ({ names: list })],
      'its parent is nulled before it is read': ['{ names @stream vital }', (list) => ({ names: list })]
    }
    const query = {}
    const { url } = await startServer(t, { ...options, query })
    for (const [title, [text, membersFor]] of Object.entries(cases)) {
      const { list, isClosed } = make()
      Object.assign(query, { vital: null }, membersFor(list))
      await ask(url, text)
      t.ok(await eventually(isClosed), title)
    }
  })

  await t.test(`${kind} in an event is closed`, async (t) => {
    const service = createService(options)
    await service.subscribe({ query: 'subscription { happened { names vital } }', callback () {} })
    const deliver = (happened) => service.deliver({ field: 'happened', subscriptionObject: { happened } })
    const [first, second] = [make(), make()]
    await deliver({ names: first.list, vital: () => nextTurn(null) })
    t.ok(await eventually(first.isClosed), 'when another field nulls the result')
    const called = deferred()
    const delivering = deliver({ names: () => called.resolve() ?? second.list, vital: '' })
    await called
    await Promise.all([service.close(), delivering])
    t.ok(await eventually(second.isClosed), 'when the service closes')
  })
}

await t.test('a Readable that fails before it is read gives an error in the result', async (t) => {
  const names = () => new Readable({ read () {} }).destroy(new Error('No such file'))
  const { url } = await startServer(t, { ...options, query: { names }, maskErrors: false })
  t.same(errorsOf(await ask(url, '{ names @stream }')).map(({ message }) => message), ['No such file'])
})

await t.test('many async lists add one listener to the caller\'s signal, and take it off again', async (t) => {
  const { signal } = new AbortController()
  let most = 0
  async function * row () {
    yield 'x'
    most = Math.max(most, getEventListeners(signal, 'abort').length)
  }
  const service = createService({ ...options, query: { grid: () => Array.from({ length: 20 }, row) } })
  await service.resolve({ query: '{ grid }', signal })
  t.equal(most, 1)
  t.equal(getEventListeners(signal, 'abort').length, 0)
})

await t.test('@stream from a generator of started promises reports their rejections', async (t) => {
  const started = () => [nextTurn('a'), rejected('b'), nextTurn('c'), rejected('d')]
  const generators = {
    'the generator starts them': function * () { yield* started() },
    'they were started before it': () => (function * (promises) { yield* promises })(started()),
    'a plain value comes first': function * () { yield* ['a', ...started().slice(1)] }
  }
  for (const [title, generate] of Object.entries(generators)) {
    await t.test(title, async (t) => {
      const { url } = await startServer(t, { ...options, query: { names: generate, strict: generate } })
      for (const format of FORMATS) {
        for (const directive of ['@stream', '@stream(initialCount: 1)']) {
          const nullable = merge(await ask(url, `{ names ${directive} }`, format))
          t.same(nullable.data, { names: ['a', null, 'c', null] }, `${format} ${directive}: nullable items`)
          const strict = merge(await ask(url, `{ strict ${directive} }`, format))
          t.same(strict.errors.map(({ path }) => path), [['strict', 1]], `${format} ${directive}: non-null items`)
        }
      }
    })
  }
})

for (const [kind, wrap] of [['values', (id) => id], ['promises', (id) => Promise.resolve(id)]]) {
  await t.test(`@stream sends each state of an object with ${kind} that a generator keeps changing`, async (t) => {
    function * rows () {
      const row = {}
      for (const id of [0, 1, 2]) yield Object.assign(row, { id: wrap(id) })
    }
    const { url } = await startServer(t, { ...options, query: { rows } })
    t.same(merge(await ask(url, '{ rows @stream { id } }')).data.rows, [{ id: 0 }, { id: 1 }, { id: 2 }])
  })
}

await t.test('@stream sends what a generator yielded before it threw', async (t) => {
  function * names () {
    yield* ['a', 'b']
    throw new Error('Broken')
  }
  const { url } = await startServer(t, { ...options, query: { names } })
  const { data, errors } = merge(await ask(url, '{ names @stream }'))
  t.same(data, { names: ['a', 'b'] })
  t.same(errors.map(({ path }) => path), [['names']])
})

await t.test('an object that fails leaves no rejection unhandled among the fields that were not read', async (t) => {
  const row = () => ({ id: null, name: rejected(), tags: [rejected()] })
  for (const resolver of [row, async () => row()]) {
    const service = createService({ schema, query: { row: resolver } })
    await coldAndHot(() => service.resolve({ query: '{ row { id name tags } }' }), ({ data }, when) => {
      t.same(data, { row: null }, when)
    })
  }
  await nextTurn()
})
