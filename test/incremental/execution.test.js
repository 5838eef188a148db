// Later parts are executed as any field is: with `FieldParams`, loaders, `launch`, limits, masking and middleware.
import { AsyncLocalStorage } from 'node:async_hooks'
import { setImmediate as nextTurn } from 'node:timers/promises'
import DataLoader from 'dataloader'
import { createService } from 'fastify-graphql-deliver/core'
import t from 'tap'
import { range } from '../support/range.js'
import { deferred, eventually, startServer } from '../support/server.js'
import { serve } from './app.js'
import { ACCEPT, ask, collect, errorsOf, FORMATS, merge, partsOf, post } from './support.js'

const ITEMS = `
  directive @tag on INLINE_FRAGMENT
  type Query { item: Item  items: [Item]  strict: [Item!] }
  type Item { id: Int  value: String  must: Int!  more: [Int] }`

const start = (t, options) => startServer(t, { schema: ITEMS, incrementalDelivery: true, ...options })
const items = (count) => range(count).map((id) => ({ id }))

await t.test('the parts are written as each format has it', async (t) => {
  const { url } = await serve(t)
  const query = '{ post { id ... @defer(label: "rest") { id author { name } } tags @stream(initialCount: 1) } }'
  const data = { post: { id: 'p', tags: ['x'] } }
  t.strictSame(await ask(url, query, 'v0.1'), [
    { data, hasNext: true },
    {
      incremental: [
        { data: { id: 'p', author: { name: 'Ada' } }, path: ['post'], label: 'rest' },
        { items: ['y'], path: ['post', 'tags', 1] }
      ],
      hasNext: false
    }
  ])
  t.strictSame(await ask(url, query, 'v0.2'), [
    { data, pending: [{ id: '0', path: ['post'], label: 'rest' }, { id: '1', path: ['post', 'tags'] }], hasNext: true },
    {
      incremental: [{ id: '0', data: { author: { name: 'Ada' } } }, { id: '1', items: ['y'] }],
      completed: [{ id: '0' }, { id: '1' }],
      hasNext: false
    }
  ])
})

await t.test('one document follows each request\'s variables', async (t) => {
  const { url } = await serve(t)
  const query = `query ($on: Boolean, $count: Int) {
    post { id ... @defer(if: $on) { author { id } } } numbers(count: 3) @stream(initialCount: $count)
  }`
  const first = async (variables) => (await ask(url, { query, variables }))[0]
  t.same((await first({})).data, { post: { id: 'p' }, numbers: [] })
  t.same((await first({ on: false, count: 2 })).data, { post: { id: 'p', author: { id: 'a' } }, numbers: [0, 1] })
  t.match((await first({ on: null })).errors, [{ message: /must not be null|not to be null/, path: ['post'] }])
  t.match((await first({ count: -1 })).errors, [{ message: /initialCount .* got -1/, path: ['numbers'] }])
})

await t.test('a deferred resolver has its FieldParams', async (t) => {
  const value = (_, __, params) =>
    JSON.stringify([
      params.state.user,
      params.resolverContext,
      params.inlineFragmentDirectives.map(({ name }) => name),
      params.info.path.prev.key
    ])
  const { url } = await start(t, {
    query: { item: {} },
    resolvers: { Item: { value } },
    state: () => ({ user: 'ada' })
  })
  const { data } = merge(await ask(url, '{ item { ... @defer @tag { value } } }'))
  t.same(JSON.parse(data.item.value), ['ada', 'Query', ['defer', 'tag'], 'item'])
})

for (const launch of ['sync', 'async']) {
  await t.test(`with launch "${launch}", all parts have the same loaders, which batch`, async (t) => {
    const seen = { made: 0, batches: [] }
    function loaders () {
      seen.made++
      return { values: new DataLoader(async (ids) => seen.batches.push(ids.length) && ids.map(String)) }
    }
    const resolvers = { Item: { value: ({ id }, _, { loaders }) => loaders.values.load(id) } }
    const { url } = await start(t, { query: { item: { id: -1 }, items: items(30) }, resolvers, loaders, launch })
    await ask(url, '{ item { value } items { ... @defer { value } } }')
    t.same(seen, { made: 1, batches: [1, 30] }, 'deferred fields')
    await ask(url, '{ items @stream { value } }')
    t.same(seen, { made: 2, batches: [1, 30, 30] }, 'the streamed items of an array')
  })
}

await t.test('a scheduler launches the resolvers of later parts', async (t) => {
  let launched = 0
  const launch = (task) => nextTurn(launched++).then(task)
  const { url } = await start(t, { query: { items: items(3) }, resolvers: { Item: { value: () => 'v' } }, launch })
  await ask(url, '{ items @stream(initialCount: 1) { value ... @defer { again: value } } }')
  t.equal(launched, 6)
})

await t.test('a plan that has been compiled still defers and streams', async (t) => {
  const { url } = await start(t, {
    query: { items: items(200).map((item) => ({ ...item, value: 'v', more: [1, 2] })) }
  })
  for (const format of [...FORMATS, ...FORMATS]) {
    const [deferring] = await ask(url, '{ items { id ... @defer { value } } }', format)
    t.same(deferring.data.items, items(200))
    const [streaming] = await ask(url, '{ items { more @stream(initialCount: 1) } }', format)
    t.same(streaming.data.items, Array(200).fill({ more: [1] }))
  }
})

for (const format of FORMATS) {
  await t.test(`${format}: the limit on values counts over all parts`, async (t) => {
    const server = await serve(t, { limits: { resultValues: 100 } })
    const lists = range(3).map((index) => `... @defer { n${index}: numbers(count: 40) }`)
    t.same(errorsOf(await ask(server.url, `{ ${lists[0]} ${lists[1]} }`, format)), [])
    const over = merge(await ask(server.url, `{ ${lists.join(' ')} }`, format))
    t.match(over.errors, [{ extensions: { code: 'LIMIT_EXCEEDED', limit: 'resultValues' } }])

    const endless = merge(await ask(server.url, '{ endless(size: 1) @stream }', format))
    t.equal(endless.data.endless.length, 99)
    t.match(endless.errors, [{ extensions: { limit: 'resultValues' } }])
    t.equal(server.seen.closed, 1, 'the generator is closed')
  })

  await t.test(`${format}: the errors of every part are masked, logged and formatted`, async (t) => {
    const formatError = (error) => ({ message: error.message, path: error.path, formatted: true })
    const server = await serve(t, { formatError })
    server.post.tags = function * () {
      yield new Error('The password is swordfish')
      throw new Error('The password is swordfish')
    }
    const query = '{ post { ... @defer { fault denied } ... @defer { vital } tags @stream } }'
    const errors = errorsOf(await ask(server.url, query, format))
    t.same(errors.map(({ path, message, formatted }) => `${path} ${message} ${formatted}`).sort(), [
      'post,denied Not for you true',
      'post,fault Unexpected error true',
      'post,tags Unexpected error true',
      'post,tags,0 Unexpected error true',
      'post,vital Unexpected error true'
    ])
    t.equal(server.logs.filter(({ msg }) => msg.includes('swordfish')).length, 4)
  })
}

await t.test('a part that JSON cannot write ends the response with an error', async (t) => {
  const { url } = await serve(t)
  const later = await ask(url, '{ post { ... @defer { big } ... @defer { slow } } }')
  t.match(later.slice(1), [{ errors: [{ message: 'Unexpected error' }], hasNext: false }])
  const first = await ask(url, '{ post { big ... @defer { slow } } }')
  t.match(first, [{ errors: [{ message: 'Unexpected error' }], data: null }])
  t.equal(first.length, 1)
})

await t.test('a promise that rejects before its turn does not end the process', async (t) => {
  const rejected = () => Promise.reject(new Error('Early'))
  const query = { item: () => ({ value: rejected() }), items: () => new Set([{ id: 0 }, rejected()]) }
  const { url } = await start(t, { query })
  const { errors } = merge(await ask(url, '{ item { ... @defer { value } } items @stream { id } }'))
  t.same(errors.map(({ path }) => path.join('.')).sort(), ['item.value', 'items.1'])
})

await t.test('a list is closed once its items have no place to go', async (t) => {
  const never = deferred()
  let closed = 0
  const endless = (item) => ({
    [Symbol.asyncIterator]: () => ({ next: async () => ({ value: item }), return: async () => ({ done: ++closed }) })
  })
  const query = { item: () => ({ more: endless(1), value: never }), strict: () => endless(null) }
  const { url } = await start(t, { query })
  t.teardown(() => never.resolve())
  const cases = {
    'its parent became null': 'item { more @stream must }',
    'its fragment failed': 'item { ... @defer { more @stream must } }',
    'a non-null item failed': 'strict @stream { id }'
  }
  for (const [title, selection] of Object.entries(cases)) {
    closed = 0
    const leave = new AbortController()
    // The response stays open, so that it is not its end that closes the list.
    await post(url, `{ ${selection} open: item { ... @defer { value } } }`, ACCEPT['v0.2'], { signal: leave.signal })
    t.equal(await eventually(() => closed), 1, title)
    leave.abort()
  }
})

await t.test('resolve() gives the whole result, and takes an async iterable for a list', async (t) => {
  const query = { async * items () { yield* items(2) } }
  const service = createService({ schema: ITEMS, query, incrementalDelivery: true })
  const result = await service.resolve({ query: '{ items @stream { ... @defer { id } } }' })
  t.strictSame(result, { data: { items: items(2) } })
})

await t.test('middleware', async (t) => {
  const QUERY = '{ item { id ... @defer { value } } items @stream { value } }'
  const storage = new AsyncLocalStorage()
  const seen = { closed: 0 }
  let middleware
  const { url } = await start(t, {
    query: {
      item: { id: 1 },
      async * items () {
        try {
          yield* [{}, {}]
        } finally {
          seen.closed++
        }
      }
    },
    resolvers: { Item: { value: () => storage.getStore() } },
    middleware: [(operation, next) => middleware(next)]
  })

  await t.test('sees only the first part, and what it returns is sent', async (t) => {
    const results = []
    middleware = async (next) => ({ ...results[results.push(await next()) - 1], extensions: { seen: true } })
    const [first, ...later] = await ask(url, QUERY)
    t.strictSame(results, [{ data: { item: { id: 1 }, items: [] }, hasNext: true }])
    t.same(first.extensions, { seen: true })
    t.equal(later.at(-1).hasNext, false)
  })

  await t.test('gives its async context to the later parts', async (t) => {
    middleware = (next) => storage.run('tenant', next)
    const { data } = merge(await ask(url, QUERY))
    t.same(data, { item: { id: 1, value: 'tenant' }, items: [{ value: 'tenant' }, { value: 'tenant' }] })
  })

  await t.test('ends the response by leaving out hasNext', async (t) => {
    middleware = async (next) => ({ data: (await next()).data })
    seen.closed = 0
    t.same(await ask(url, '{ items @stream(initialCount: 1) { id } }'), [{ data: { items: [{ id: null }] } }])
    t.equal(seen.closed, 1)
  })

  await t.test('cannot answer with the first part of another response', async (t) => {
    middleware = () => ({ data: { items: [] }, hasNext: true })
    const failure = [{ errors: [{ message: 'Unexpected error' }], data: null }]
    t.match(await ask(url, QUERY), failure)
    t.match(await collect(partsOf(await post(url, QUERY, 'application/json'))), failure)
  })
})
