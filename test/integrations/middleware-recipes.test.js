// Runs the recipes of docs/middleware.md as they stand there.
import { setImmediate as nextTurn } from 'node:timers/promises'
import DataLoader from 'dataloader'
import { buildSchema } from 'graphql'
import t from 'tap'
import { recipesOf } from '../support/recipes.js'
import { startServer } from '../support/server.js'
import { http, websocket } from '../support/transports.js'

const { names, recipe } = recipesOf('docs/middleware.md')
t.strictSame(names, ['logging.js', 'cache.js', 'transactions.js', 'tenant.js', 'cost.js'], 'every recipe is run below')

const schema = `
  type Item { name: String  items(first: Int = 10): [Item] }
  type Query { read(key: String): String  broken: String  items(first: Int = 10): [Item] }
  type Mutation { write(key: String): String  broken: String }
  type Subscription { changed: String  items(first: Int = 10): [Item] }`
const CHANGED = 'subscription { changed }'

function broken () {
  throw new Error('Out of order')
}

const state = ({ headers }) => ({ user: headers['x-user'], tenantId: headers['x-tenant'] })
const connect = (t, server, headers, transport = http) => transport.connect(t, server, { headers })

await t.test('the log has a line for each operation, and one for a shared event', async (t) => {
  const lines = []
  const { logging } = await recipe('logging.js')
  const server = await startServer(t, {
    schema,
    query: { broken },
    middleware: [logging({ info: (line) => lines.push(line) })]
  })
  const client = await connect(t, server, {}, websocket)
  await client.request('query Fails { broken }')
  await Promise.all([client.subscribe(CHANGED), client.subscribe(CHANGED)])
  await server.app.deliver({ field: 'changed', subscriptionObject: { changed: 'a' } })
  t.strictSame(lines.map(({ ms, ...line }) => ({ ...line, timed: ms > 0 })), [
    { type: 'query', operationName: 'Fails', errors: ['Out of order'], timed: true },
    { type: 'subscription', operationName: undefined, errors: undefined, timed: true }
  ])
})

await t.test('the response cache', async (t) => {
  const { responseCache } = await recipe('cache.js')
  let calls = 0
  const counted = ({ key = '' }, { state }) => `${state.user}${key} ${++calls}`
  const server = await startServer(t, {
    schema,
    state,
    query: { read: counted, broken },
    mutation: { write: counted },
    middleware: [responseCache({ viewerOf: ({ user }) => user, ttl: 60_000 })]
  })
  const [ann, bob, guest] = await Promise.all([{ 'x-user': 'ann' }, { 'x-user': 'bob' }, {}].map((headers) => {
    return connect(t, server, headers)
  }))
  const read = async (client, request = '{ read }') => Object.values((await client.request(request)).data)[0]
  const twice = async (client, request) => new Set([await read(client, request), await read(client, request)]).size

  t.equal(await read(ann), 'ann 1')
  t.equal(await read(bob), 'bob 2', 'never gives a user another\'s answer')
  t.equal(await read(ann), 'ann 1', 'answers a repeated query')
  const query = 'query A($key: String) { read(key: $key) } query B { read(key: "b") }'
  await read(ann, { query, operationName: 'A', variables: { key: 'x' } })
  t.match(await read(ann, { query, operationName: 'A', variables: { key: 'y' } }), /^anny/, 'tells variables apart')
  t.match(await read(ann, { query, operationName: 'B', variables: { key: 'y' } }), /^annb/, 'and operations')
  t.equal(await twice(guest), 2, 'keeps nothing for a request without a viewer')
  t.equal(await twice(ann, 'mutation { write }'), 2, 'nor a mutation')
  t.equal(await twice(ann, '{ read broken }'), 2, 'nor a result with errors')

  const client = await connect(t, server, { 'x-user': 'ann' }, websocket)
  await Promise.all([client.subscribe(CHANGED), client.subscribe(CHANGED)])
  await server.app.deliver({ field: 'changed', subscriptionObject: { changed: 'a' } })
  t.equal(server.app.graphql.stats().executions, 1, 'and leaves events shared')
})

await t.test('the transaction', async (t) => {
  const steps = []
  let failing
  // Stands for node-postgres's pool, and notes what each connection is told.
  const connection = (name) => ({
    async query (text) {
      await nextTurn()
      steps.push(`${name} ${text}`)
      if (text === failing) throw new Error(`${text} failed`)
    },
    release: (error) => steps.push(`${name} ${error ? 'closed' : 'released'}`)
  })
  let connections
  const pool = { ...connection('pool'), connect: async () => connection(++connections) }
  const { middleware, db, afterCommit } = (await recipe('transactions.js')).transactions(pool)
  const server = await startServer(t, {
    schema,
    middleware: [middleware],
    query: { read: () => db().query('SELECT') },
    mutation: {
      broken,
      async write ({ key }) {
        await db().query(`INSERT ${key}`)
        afterCommit(() => steps.push(`deliver ${key}`))
        return key
      }
    }
  })
  const client = await connect(t, server)
  t.beforeEach(() => { steps.length = connections = 0 })

  await t.test('commits, and then delivers', async (t) => {
    t.same(await client.request('mutation { write(key: "a") }'), { data: { write: 'a' } })
    t.strictSame(steps, ['1 BEGIN', '1 INSERT a', '1 COMMIT', '1 released', 'deliver a'])
  })

  await t.test('rolls back every field after an error', async (t) => {
    t.equal((await client.request('mutation { write(key: "a") broken }')).data, null)
    t.strictSame(steps, ['1 BEGIN', '1 INSERT a', '1 ROLLBACK', '1 released'])
  })

  await t.test('is each mutation\'s own, and no query\'s', async (t) => {
    const queries = ['mutation { write(key: "a") }', 'mutation { write(key: "b") }', '{ read }']
    await Promise.all(queries.map((query) => server.app.graphql.resolve({ query })))
    t.strictSame(steps.filter((step) => /INSERT|SELECT/.test(step)).sort(), ['1 INSERT a', '2 INSERT b', 'pool SELECT'])
  })

  await t.test('reports a commit that failed', async (t) => {
    failing = 'COMMIT'
    t.match(await client.request('mutation { write(key: "a") }'), { data: null, errors: [{ message: /Unexpected/ }] })
    t.strictSame(steps, ['1 BEGIN', '1 INSERT a', '1 COMMIT', '1 closed'])
  })
})

await t.test('an event runs in its subscriber\'s tenant, once for each tenant', async (t) => {
  const { tenant, inTenant } = await recipe('tenant.js')
  const server = await startServer(t, { schema, state, eventState: () => ({}), middleware: [inTenant] })
  const TENANTS = ['a', 'b', 'a', 'b']
  const calls = await Promise.all(TENANTS.map(async (id, index) => {
    return (await connect(t, server, { 'x-tenant': id, 'x-user': `user${index}` }, websocket)).subscribe(CHANGED)
  }))
  const subscriptionObject = { changed: () => nextTurn().then(() => tenant.getStore()) }
  await tenant.run('publisher', () => server.app.deliver({ field: 'changed', subscriptionObject }))
  t.strictSame(await Promise.all(calls.map(async (call) => (await call.next()).data.changed)), TENANTS)
  t.equal(server.app.graphql.stats().executions, 2)
})

await t.test('a loader that reads the tenant from the store', async (t) => {
  const { tenant, tenantOptions } = await recipe('tenant.js')
  const batches = []
  async function selectRows (keys) {
    await nextTurn()
    batches.push(`${tenant.getStore()}: ${keys.toSorted()}`)
    return keys.map((key) => `${tenant.getStore()}'s ${key}`)
  }
  const createLoaders = () => ({ rows: new DataLoader(selectRows) })
  const server = await startServer(t, {
    ...tenantOptions,
    schema: 'type Query { ok: Boolean } type Subscription { changed: Change } type Change { row(key: ID): String }',
    state: (request) => ({ ...state(request), loaders: createLoaders() }),
    eventState: () => ({ loaders: createLoaders() }),
    resolvers: {
      Subscription: { changed: { initial: () => ({ changed: { of: tenant.getStore() } }) } },
      Change: { row: ({ of }, { key }, { state }) => of ?? state.loaders.rows.load(key) }
    }
  })
  // Each tenant asks for the same keys, in two documents, so only the partition keeps their loads apart.
  const readers = ['a', 'b', 'a', 'b'].flatMap((id) => ['x', 'y'].map((key) => ({ id, key })))
  const calls = await Promise.all(readers.map(async ({ id, key }) => {
    const client = await connect(t, server, { 'x-tenant': id }, websocket)
    return client.start(`subscription { changed { row(key: "${key}") } }`)
  }))
  const nextRows = () => Promise.all(calls.map(async (call) => (await call.next()).data.changed.row))
  t.strictSame(await nextRows(), readers.map(({ id }) => id), 'initial runs in the tenant\'s store')

  await server.app.deliver({ field: 'changed', subscriptionObject: { changed: {} } })
  t.strictSame(await nextRows(), readers.map(({ id, key }) => `${id}'s ${key}`), 'each tenant gets its own rows')
  t.strictSame(batches.sort(), ['a: x,y', 'b: x,y'], 'in one batch a tenant')
})

await t.test('the cost limit', async (t) => {
  const { costLimit } = await recipe('cost.js')
  const server = await startServer(t, { schema, onOperation: costLimit(buildSchema(schema), 100) })
  const client = await connect(t, server, {}, websocket)
  const verdict = async (query, variables, operationName) => {
    return (await client.request({ query, variables, operationName })).errors?.[0].message ?? 'served'
  }
  const costs = (cost) => `This operation costs ${cost}, and the limit is 100.`
  const paged = (type, variable) => `${type} ($n: ${variable}) { items(first: $n) { name } }`

  t.equal(await verdict(paged('query', 'Int!'), { n: 99 }), 'served', 'serves a required variable')
  t.equal(await verdict(paged('query', 'Int!'), { n: 100 }), costs(101), 'and prices it')
  t.equal(await verdict(paged('query', 'Int = 1'), { n: 500 }), costs(501), 'prices a variable, and not its default')
  t.equal(await verdict(paged('query', 'Int = 500')), costs(501), 'or the default without one')
  t.equal(await verdict('{ items { items { name } } }'), costs(111), 'multiplies nested pages')
  t.equal(
    await verdict('{ a: items(first: -500) { name } b: items(first: 500) { name } }'),
    costs(503),
    'has no refund'
  )
  const two = 'query Cheap { read } query Dear { items(first: 500) { name } }'
  t.equal(await verdict(two, {}, 'Cheap'), 'served', 'prices only the operation that runs')
  t.equal(await verdict(paged('subscription', 'Int!'), { n: 500 }), costs(501), 'refuses a subscription as it starts')
})
