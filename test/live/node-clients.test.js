import { resuming } from 'fastify-graphql-deliver/client'
import t from 'tap'
import { clients, singleConnection, startServer } from '../history/wire.js'
import { readPage } from '../support/markdown.js'
import { eventually } from '../support/server.js'

const schema = 'type Query { count: Int } type Subscription { tick: Int }'
const query = 'query @live { count }'

function follow (t, client) {
  const seen = []
  t.teardown(() => client.dispose())
  client.subscribe({ query }, {
    next: (result) => seen.push(result),
    error: (error) => seen.push(error),
    complete: () => seen.push('complete')
  })
  return seen
}

for (const [name, connect] of Object.entries({ ...clients, 'graphql-sse on one connection': singleConnection })) {
  await t.test(`with history on, resuming around ${name} shows only results through a restart`, async (t) => {
    let count = 1
    const options = { schema, history: true, liveQueries: true, query: { count: () => count } }
    let server = await startServer(t, options)
    let missed = 0
    const seen = follow(t, resuming(connect(() => server.port), { onMissed: () => missed++ }))
    await eventually(() => seen.length >= 1)

    await server.app.close()
    count = 2
    server = await startServer(t, options)
    await eventually(() => seen.length >= 2)
    count = 3
    await server.service.invalidate({ type: 'Query' })
    await eventually(() => seen.length >= 3)

    t.strictSame(seen, [1, 2, 3].map((count) => ({ data: { count } })))
    t.equal(missed, 0, 'it is never told of missed events')
    t.equal(server.service.count(), 1, 'the query is open once')
  })
}

await t.test('the guide\'s set-up of rights', async (t) => {
  const code = readPage('docs/live-queries.md').example('const revoke')
  const setUp = new Function('app', `${code} return { rights, revoke }`)
  async function signIn (t, state) {
    const app = {}
    const { rights, revoke } = setUp(app)
    const server = await startServer(t, { schema, liveQueries: true, query: { count: 1 }, state, ...rights })
    app.graphql = server.service
    return { revoke, seen: follow(t, clients['graphql-ws'](() => server.port)) }
  }

  await t.test('ends the live query of a revoked user', async (t) => {
    const { seen, revoke } = await signIn(t, () => ({ user: { id: 7, exp: Date.now() / 1000 + 3600 } }))
    await eventually(() => seen.length >= 1)
    await revoke(7)
    await eventually(() => seen.length >= 2)
    t.strictSame(seen, [{ data: { count: 1 } }, 'complete'])
  })

  await t.test('has the client come back for a new state when its credentials expire', async (t) => {
    let states = 0
    const { seen } = await signIn(t, () => ({ user: { id: 7, exp: Date.now() / 1000 + (++states > 1 ? 3600 : 0.2) } }))
    await eventually(() => states === 2 && seen.length > 0)
    t.strictSame(seen.at(-1), { data: { count: 1 } })
  })
})
