import { deepStrictEqual } from 'node:assert/strict'
import fc from 'fast-check'
import { createService } from 'fastify-graphql-deliver/core'
import t from 'tap'
import { seeded } from '../support/seed.js'
import { gate, nextTurn, plain, POSTED, setUp } from './support.js'

const READER = 'subscription { posted { text reader } }'
const readers = (listeners) => listeners.map(({ results }) => results.map(({ data }) => data.posted.reader).join())

/** One subscriber to `READER` for each state. */
async function group (t, states, options) {
  const rig = setUp(t, options)
  const listeners = []
  for (const state of states) listeners.push(await rig.listen({ query: READER, state }))
  const send = (reader, event) =>
    rig.service.deliver({ field: 'posted', subscriptionObject: { posted: { reader } }, ...event })
  return { ...rig, listeners, send }
}

const named = (...names) => names.map((name) => ({ name }))

t.test('1,000 subscribers to one query cost one call of a resolver that reads no state', async (t) => {
  for (const [share, expected] of [[undefined, 1], [true, 1], [({ name }) => name, 1], [false, 1000]]) {
    for (const wrap of [String, nextTurn]) {
      let calls = 0
      const { service, listeners, send } = await group(
        t,
        named(...Array.from({ length: 1000 }, (_, index) => `user ${index}`)),
        { share }
      )
      await send(() => wrap(`call ${++calls}`))
      t.strictSame([calls, new Set(listeners.map(({ results }) => results[0])).size], [expected, expected])
      t.strictSame(service.stats(), { subscriptions: 1000, events: 1, executions: expected, results: 1000 })
    }
  }
})

t.test('sharing is decided afresh for each event', async (t) => {
  const { service, listeners, send } = await group(t, named('ann', 'bob'))
  await send('all')
  await send((_args, { state }) => state.name)
  await send('all')
  t.strictSame([readers(listeners), service.stats().executions], [['all,ann,all', 'all,bob,all'], 4])
})

t.test('a group is one document, operation name and set of variables', async (t) => {
  const query =
    'subscription A ($any: Any, $range: Range, $n: Int = 1) { posted(any: $any, range: $range, size: $n) { text } } '
    + 'subscription B { posted { text } }'
  async function outcome (...requests) {
    const { service, listen, post } = setUp(t, { posted: (_object, args) => ({ text: JSON.stringify(args) }) })
    const listeners = []
    for (const request of requests) {
      listeners.push(
        await listen({ query, operationName: 'A', ...(typeof request === 'function' ? request() : request) })
      )
    }
    await post('a')
    return { executions: service.stats().executions, texts: listeners.map(({ texts }) => texts[0]) }
  }

  t.match(
    await outcome(
      { variables: { n: 2, range: { from: 1, to: 2 } } },
      { variables: { range: { to: 2, from: 1 }, n: 2, unused: 1 } }
    ),
    { executions: 1 }
  )
  t.match(await outcome({}, { variables: null }, { variables: {} }), { executions: 1 })
  t.match(
    await outcome({}, { operationName: 'B' }, { query: POSTED, operationName: null }, { variables: { n: null } }),
    { executions: 4 }
  )
  t.strictSame(await outcome({ variables: { any: { a: 1, b: 1 } } }, { variables: { any: { b: 1, a: 1 } } }), {
    executions: 2,
    texts: ['{"size":1,"any":{"a":1,"b":1}}', '{"size":1,"any":{"b":1,"a":1}}']
  }, 'a custom scalar sees the order of its keys')

  const url = new URL('https://a.example')
  t.match(
    await outcome({ variables: { any: url } }, () => ({
      variables: { any: Object.assign(url, { host: 'b.example' }) }
    })),
    { executions: 2 },
    'an instance may have changed'
  )
})

t.test('the others get the result when the member that runs for them leaves', async (t) => {
  for (const reads of [false, true]) {
    const { service, listeners, send } = await group(t, named('ann', 'bob', 'cy'))
    const proceed = gate()
    const delivered = send((_args, params) =>
      proceed.then(() => (params.signal.aborted ? 'aborted' : reads ? params.state.name : 'all')))
    await service.unsubscribe({ key: listeners[0].key })
    proceed.resolve()
    await delivered
    t.strictSame(readers(listeners), reads ? ['', 'bob', 'cy'] : ['', 'all', 'all'])
  }
})

t.test('the others wait only until the first read', async (t) => {
  const stuck = gate()
  const { listeners, send } = await group(t, [{ name: stuck }, { name: 'bob' }])
  const delivered = send((_args, params) => nextTurn().then(() => params.state.name))
  await listeners[1].received(1)
  await send('all')
  t.strictSame(readers(listeners), ['', 'bob,all'], 'and never for a member\'s backlog')
  stuck.resolve('ann')
  await delivered
  t.strictSame(readers(listeners), ['ann,all', 'bob,all'])
})

t.test('a share key', async (t) => {
  const states = [['ann', 'admin'], ['bob', 'guest'], ['cy', 'admin'], ['di'], ['ed'], ['flo', 'guest']].map(
    ([name, role]) => ({ name, role })
  )
  const share = (state) => state.role

  t.test('lets its holders share although resolvers read the state, and undefined shares nothing', async (t) => {
    for (const launch of ['sync', 'async']) {
      const { service, listeners, send } = await group(t, states, { share })
      await send((_args, { state }) => state.role ?? state.name, { launch })
      t.strictSame(
        [readers(listeners), service.stats().executions],
        [['admin', 'guest', 'admin', 'di', 'ed', 'guest'], 4]
      )
    }
  })

  t.test('never covers subscriptionKey', async (t) => {
    const { listeners, send } = await group(t, states, { share })
    await send((_args, params) => nextTurn(params.state).then(() => params.subscriptionKey))
    t.strictSame(readers(listeners), listeners.map(({ key }) => String(key)))
  })

  t.test('never covers an accepts that reads the state', async (t) => {
    const { listeners, send } = await group(t, states, {
      share,
      posted: { accepts: (_object, _args, params) => nextTurn().then(() => ['ann', 'flo'].includes(params.state.name)) }
    })
    await send('a')
    t.strictSame(readers(listeners), ['a', '', '', '', '', 'a'])
  })

  t.test('must be a string', async (t) => {
    await t.rejects(group(t, [{ role: {} }], { share }), {
      code: 'FST_GQL_INVALID_OPTION',
      message: /"share" must return a string or undefined, got an object/
    })
  })
})

t.test('each execution of an event has its own loaders', async (t) => {
  let made = 0
  const { listeners, send } = await group(t, named('ann', 'bob'), {
    loaders: (params) => ({ number: ++made, name: () => params.state.name })
  })
  await send((_args, params) => params.loaders.number + params.loaders.number)
  await send((_args, { loaders }) => loaders.name() + loaders.number)
  t.strictSame(readers(listeners), ['2,ann2', '2,bob3'])
})

t.test('sharing can\'t be seen: each subscriber gets exactly what it gets with share: false', async (t) => {
  const schema = `
    type Query { ok: Int }
    interface Thing { id: ID }
    type Open implements Thing { id: ID }
    type Shut implements Thing { id: ID }
    type Item { id: ID!  now: String  later: String  loaded: String  me: String  thing: Thing  strict: String! }
    type Subscription { changed(room: Int): Item }`
  const selections = ['id', 'now', 'later', 'loaded', 'me', 'thing { __typename }', 'strict']
  const places = ['now', 'later', 'loaded', 'me', 'thing', 'strict', 'accepts', 'acceptsLater']

  const member = fc.record({
    query: fc.nat(1),
    room: fc.constantFrom(0, 0, 0, 1),
    role: fc.constantFrom('admin', 'guest', undefined),
    slowStart: fc.constantFrom(false, false, false, true),
    leavesAfter: fc.option(fc.integer({ min: 1, max: 4 }), { nil: undefined, freq: 2 })
  })
  const event = fc.record({
    reads: fc.uniqueArray(fc.constantFrom(...places), { maxLength: 2 }),
    ticks: fc.nat(6),
    launch: fc.constantFrom('sync', 'sync', 'async', (task) => Promise.resolve().then(task)),
    filter: fc.constantFrom(
      {},
      {},
      { arguments: { room: 0 } },
      { audience: ['admin', 'user 1'] },
      { arguments: (_name, room) => room === 0 }
    ),
    awaited: fc.boolean(),
    // The member, if any, that leaves while the event runs.
    evicts: fc.constantFrom(0, 1, ...Array(8).fill(Infinity))
  })
  const scene = fc.record({
    queries: fc.tuple(fc.constant(selections), fc.subarray(selections, { minLength: 1 })),
    members: fc.array(member, { minLength: 2, maxLength: 12 }),
    events: fc.array(event, { minLength: 1, maxLength: 8 }),
    keyed: fc.boolean()
  })

  async function play ({ queries, members, events, keyed }, share) {
    const byKey = new Map()
    const wait = async (ticks) => { for (let tick = 0; tick < ticks; tick++) await null }
    // Under share keys, resolvers keep the promise that a key makes: they look no further than the role.
    const view = (item, place, params) =>
      item.reads.includes(place) ? (keyed && params.state.role) || params.state.name : 'anyone'
    const isOdd = (text) => text.charCodeAt(text.length - 1) % 2 === 1
    const service = createService({
      schema,
      share,
      audiences: ({ name, role = name }) => [name, role],
      loaders: (params) => ({ load: (item) => wait(item.ticks).then(() => view(item, 'loaded', params)) }),
      resolvers: {
        Subscription: {
          changed: {
            authorize (_args, { state, subscriptionKey }) {
              byKey.set(subscriptionKey, state)
              return !state.slowStart || wait(8).then(() => true)
            },
            accepts (item, _args, params) {
              if (item.reads.includes('acceptsLater')) return wait(item.ticks).then(() => !isOdd(params.state.name))
              return !item.reads.includes('accepts') || isOdd(params.state.name)
            },
            resolve: (item) => item
          }
        },
        Thing: { __resolveType: (item, params) => isOdd(view(item, 'thing', params)) ? 'Open' : 'Shut' },
        Item: {
          now: (item, _args, params) => view(item, 'now', params),
          later: (item, _args, params) =>
            item.ticks === 0 ? view(item, 'later', params) : wait(item.ticks).then(() => view(item, 'later', params)),
          loaded: (item, _args, params) => item.ticks === 0 ? null : params.loaders.load(item),
          me: (item, _args, params) => item.reads.includes('me') ? byKey.get(params.subscriptionKey).name : null,
          thing: (item) => item,
          strict (item, _args, params) {
            const seen = view(item, 'strict', params)
            if (seen !== 'anyone' && isOdd(seen)) throw new Error(`Not for ${seen}`)
            return seen
          }
        }
      }
    })

    const ends = members.map(gate)
    const heard = members.map(() => [])
    const leave = (number) => ends[number].resolve(service.unsubscribe({ key: [...byKey.keys()][number] }))
    for (const [number, { query, room, role, slowStart, leavesAfter }] of members.entries()) {
      service.subscribe({
        query: `subscription ($room: Int) { changed(room: $room) { ${queries[query].join(' ')} } }`,
        variables: { room },
        state: { name: `user ${number}`, role, slowStart },
        callback: (result) => heard[number].push(plain(result)) === leavesAfter && leave(number),
        onComplete: ends[number].resolve
      })
    }
    for (const [id, { reads, ticks, launch, filter, awaited, evicts }] of events.entries()) {
      const delivered = service.deliver({ field: 'changed', filter, launch, subscriptionObject: { id, reads, ticks } })
      if (evicts < members.length) {
        leave(evicts)
        // How far it had got is a matter of timing, which sharing may change.
        heard[evicts] = []
      }
      if (awaited) await delivered
    }
    await Promise.all([service.complete({ field: 'changed' }), ...ends])
    return { heard, executions: service.stats().executions }
  }

  let [shared, apart] = [0, 0]
  await fc.assert(fc.asyncProperty(scene, async (scene) => {
    const [actual, expected] = await Promise.all([
      play(scene, scene.keyed ? (state) => state.role : true),
      play(scene, false)
    ])
    deepStrictEqual(actual.heard, expected.heard)
    shared += actual.executions
    apart += expected.executions
  }), seeded({ seed: 3, numRuns: 200 }))
  t.ok(shared < 0.85 * apart, `it shared: ${shared} executions against ${apart}`)
})
