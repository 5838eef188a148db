// What a subscriber may see between its request and its first live event.
import { fromDeliver } from 'fastify-graphql-deliver'
import t from 'tap'
import { cursorAfter, listen, startService, tick } from '../history/support.js'
import { recipesOf } from '../support/recipes.js'
import { deferred } from '../support/server.js'
import { streamingTransports } from '../support/transports.js'
import { serve, TICK } from '../transports/app.js'
import { valuesIn } from './calls.js'
import { nextTurn } from './support.js'

const { tenant, inTenant } = await recipesOf('docs/middleware.md').recipe('tenant.js')

t.test('under the tenant middleware of the docs', async (t) => {
  const rows = [{ tenantId: 'acme', text: 'anvil' }, { tenantId: 'globex', text: 'globe' }]
  /** As an ORM's tenant scope, which filters only where there is a tenant. */
  const query = () =>
    rows.filter(({ tenantId }) => tenantId === (tenant.getStore() ?? tenantId)).map(({ text }) => text)
  const initials = {
    'at once': () => ({ said: query() }),
    'after an await': () => nextTurn().then(() => ({ said: query() }))
  }
  const SAID = 'subscription { said }'

  for (const [when, initial] of Object.entries(initials)) {
    for (const [sharing, eventState] of [['without', undefined], ['with', () => ({})]]) {
      t.test(`an initial that queries ${when} sees its tenant's rows alone, ${sharing} eventState`, async (t) => {
        const server = await serve(t, {
          state: (request) => ({ tenantId: request.headers['x-tenant'] }),
          middleware: [inTenant],
          eventState,
          resolvers: { Subscription: { said: { initial } } }
        })
        for (const transport of streamingTransports) {
          const seen = await Promise.all(rows.map(async ({ tenantId }) => {
            const client = await transport.connect(t, server, { headers: { 'x-tenant': tenantId } })
            return (await client.start(SAID).next()).data.said
          }))
          t.strictSame(seen, [['anvil'], ['globe']], transport.name)
        }
        const inbox = await listen(server.app.graphql, { query: SAID, state: { tenantId: 'acme' } })
        t.strictSame(await inbox.when(() => inbox.values.length > 0), [['anvil']], 'in process')
      })
    }
  }

  t.test('an initial does not run when middleware refuses', async (t) => {
    let calls = 0
    const service = startService(t, {
      middleware: [() => ({ errors: [{ message: 'No tenant' }] })],
      resolvers: { Subscription: { tick: { initial: () => ({ tick: ++calls }) } } }
    })
    const inbox = await listen(service)
    await inbox.when(() => inbox.values.length > 0)
    t.equal(calls, 0)
  })
})

for (const transport of streamingTransports) {
  t.test(`${transport.name}: a generator that refuses with return`, async (t) => {
    async function setUp (t, hooks) {
      const check = { entered: deferred(), answer: deferred() }
      // eslint-disable-next-line require-yield
      async function * subscribe (_parent, _args, { state }) {
        if (state?.trusted) return fromDeliver()
        check.entered.resolve()
        await check.answer
      }
      const server = await serve(t, { history: true, resolvers: { Subscription: { tick: { subscribe, ...hooks } } } })
      return { server, check, client: await transport.connect(t, server) }
    }

    t.test('gives no initial result', async (t) => {
      let calls = 0
      const { check, client } = await setUp(t, { initial: () => ({ tick: ++calls }) })
      check.answer.resolve()
      const call = client.start(TICK)
      t.strictSame(await call.rest(), [])
      t.strictSame(await call.ended, { reason: 'complete' })
      t.equal(calls, 0, 'initial did not run')
    })

    t.test('gives no replay', async (t) => {
      const { server, check, client } = await setUp(t)
      const trusted = await listen(server.app.graphql, { state: { trusted: true } })
      await server.tick(1)
      await trusted.until(1)
      const after = trusted.cursor
      await server.tick(2)
      check.answer.resolve()
      t.strictSame(await client.start({ query: TICK, extensions: { after } }).rest(), [])
    })

    t.test('gives no event that was delivered during its check', async (t) => {
      const { server, check, client } = await setUp(t)
      const call = client.start(TICK)
      await check.entered
      await server.tick(1)
      check.answer.resolve()
      t.strictSame(await call.rest(), [])
    })
  })

  for (const step of ['state', 'authorize']) {
    for (const local of [true, false]) {
      const title = `a resume whose ${step} is pending gets nothing from after complete({ local: ${local} })`
      t.test(`${transport.name}: ${title}`, async (t) => {
        const [entered, answer] = [deferred(), deferred()]
        async function pause (at) {
          if (at !== step) return
          entered.resolve()
          await answer
        }
        const authorize = async (_args, { state }) => !state?.remote || pause('authorize').then(() => true)
        const server = await serve(t, {
          history: true,
          state: () => pause('state').then(() => ({ remote: true })),
          resolvers: { Subscription: { tick: { authorize } } }
        })
        const service = server.app.graphql
        const after = await cursorAfter(service, 1)
        await tick(service, 2)
        const call = (await transport.connect(t, server)).start({ query: TICK, extensions: { after } })
        await entered
        await service.complete({ field: 'tick', local })
        await tick(service, 3)
        answer.resolve()
        await call.ended
        t.strictSame(valuesIn(call), [2])
      })
    }
  }
}
