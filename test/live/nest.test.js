// Rights in the Nest application of nest/, which tsc compiles so that it has real decorator metadata.
import 'reflect-metadata'
import { NestFactory } from '@nestjs/core'
import { GraphQLModule } from '@nestjs/graphql'
import { FastifyAdapter } from '@nestjs/platform-fastify'
import { DeliverDriver } from 'fastify-graphql-deliver/nestjs'
import { ClsModule } from 'nestjs-cls'
import t from 'tap'
import { compile } from '../support/compile.js'
import { deferred, eventually } from '../support/server.js'
import { multipart, sse, sseSingle, websocket } from '../support/transports.js'
import { lossyBroker, modes } from './support.js'

const { appModule } = await compile(new URL('nest/', import.meta.url))('app.js')

const ROWS = 'query @live { rows { text } }'
const TENANTS = { ann: 'a', amy: 'a', bob: 'b' }
const to = (audience) => ({ filter: { audience } })
const textsOf = (results) => results.map(({ data, errors }) => errors?.[0].message ?? Object.values(data)[0][0].text)

async function start (t, live, { cls, ...options } = {}) {
  const backend = {
    version: 0,
    asked: 0,
    /** Each sign-in waits for this. */
    lookUp: undefined,
    lifetime: undefined,
    tenants: { ...TENANTS },
    async findUser (name) {
      const tenant = this.tenants[name]
      this.asked++
      await this.lookUp
      return tenant && { name, tenant, expires: this.lifetime && Date.now() + this.lifetime }
    },
    rowsOf: async (tenant) => [{ id: tenant, text: `${tenant} ${backend.version}` }]
  }
  const root = appModule(backend, [
    ClsModule.forRoot({ global: true, ...cls }),
    GraphQLModule.forRoot({
      driver: DeliverDriver,
      autoSchemaFile: true,
      liveQueries: { interval: 0, ...live },
      audiences: ({ req }) => req.user?.name,
      expiresAt: ({ req }) => req.user?.expires,
      ...options
    })
  ])
  const adapter = new FastifyAdapter({ forceCloseConnections: true })
  const app = await NestFactory.create(root, adapter, { logger: false, abortOnError: false })
  t.teardown(() => app.close())
  await app.listen(0, '127.0.0.1')
  const url = `${await app.getUrl()}/graphql`
  const server = { url, streamUrl: `${url}/stream`, wsUrl: url.replace('http', 'ws') }
  const service = adapter.getInstance().graphql

  async function open (user, transport = websocket, query = ROWS) {
    return (await transport.connect(t, server, { headers: { 'x-user': user } })).start(query)
  }
  async function watch (...request) {
    const call = await open(...request)
    await call.next()
    return call
  }
  function write (what = { type: 'Row' }) {
    backend.version++
    return service.invalidate(what)
  }
  return { service, backend, open, watch, write }
}

const sharing = { eventState: () => ({}), share: { deep: ['req.user'] } }

for (const [mode, live] of Object.entries(modes)) {
  await t.test(`a guard that signs the user in, ${mode}`, async (t) => {
    t.test('each tenant sees its own rows, and a key reaches that tenant alone', async (t) => {
      const { watch, write } = await start(t, live, sharing)
      const [ann, amy, bob] = await Promise.all([watch('ann'), watch('amy', sse), watch('bob')])
      await write({ key: 'tenant:a' })
      await Promise.all([ann.next(), amy.next()])
      await write()
      await Promise.all([ann.next(), amy.next(), bob.next()])
      t.strictSame(textsOf(ann.results), ['a 0', 'a 1', 'a 2'])
      t.strictSame(textsOf(amy.results), ['a 0', 'a 1', 'a 2'])
      t.strictSame(textsOf(bob.results), ['b 0', 'b 2'])
    })

    t.test('complete() for the user ends that user\'s query alone', async (t) => {
      const { service, watch, write } = await start(t, live, sharing)
      const [ann, amy] = await Promise.all([watch('ann'), watch('amy')])
      await service.complete(to('ann'))
      await write()
      t.strictSame(await ann.rest(), [])
      t.strictSame(textsOf([await amy.next()]), ['a 1'])
    })

    t.test('complete() holds when it is called during the sign-in', async (t) => {
      const { service, backend, open } = await start(t, live, sharing)
      backend.lookUp = deferred()
      const call = await open('ann')
      await eventually(() => backend.asked > 0)
      await service.complete(to('ann'))
      backend.lookUp.resolve()
      t.strictSame(await call.rest(), [])
    })

    t.test('the client is disconnected when the user\'s credentials run out', async (t) => {
      const { backend, open } = await start(t, live, sharing)
      backend.lifetime = 20
      t.match(await (await open('ann')).ended, { reason: 'cut', code: 4403 })
    })

    t.test('the guard runs again in each run, so a user who was removed gets no more rows', async (t) => {
      const { backend, watch, write } = await start(t, live, sharing)
      const call = await watch('ann')
      delete backend.tenants.ann
      await write()
      t.match(await call.next(), { data: null, errors: [{ message: 'Unauthorized' }] })
    })

    t.test('complete() finds a user whom the guard signed in only in a later run', async (t) => {
      const { service, backend, watch, write } = await start(t, live, sharing)
      const call = await watch('new')
      backend.tenants.new = 'a'
      await write()
      t.strictSame(textsOf([await call.next()]), ['a 1'])
      await service.complete(to('new'))
      t.equal(service.count(), 0)
    })

    t.test('complete() finds the user after a gap of the broker', async (t) => {
      const broker = lossyBroker()
      const { service, watch, write } = await start(t, live, { ...sharing, broker })
      const call = await watch('ann')
      broker.cut()
      await write()
      broker.heal()
      t.strictSame(textsOf([await call.next()]), ['a 1'])
      await service.complete(to('ann'))
      t.strictSame(await call.ended, { reason: 'complete' })
    })
  })
}

await t.test('nestjs-cls', async (t) => {
  const setups = {
    middleware: { mount: true, setup: (cls, request) => cls.set('tenant', TENANTS[request.headers['x-user']]) },
    interceptor: {
      mount: true,
      setup: (cls, context) => cls.set('tenant', TENANTS[context.getArgByIndex(2).req.headers['x-user']])
    }
  }
  for (const [name, setup] of Object.entries(setups)) {
    t.test(`each run has its own client's tenant from the ${name}, also after a gap of the broker`, async (t) => {
      const broker = lossyBroker()
      const { watch, write } = await start(t, {}, { cls: { [name]: setup }, broker })
      const clients = [websocket, sse, sseSingle, multipart].flatMap((each) => [['ann', each], ['bob', each]])
      const calls = await Promise.all(clients.map((client) => watch(...client, 'query @live { rowsInStore { text } }')))
      await write()
      await Promise.all(calls.map((call) => call.next()))
      broker.cut()
      await write()
      broker.heal()
      await Promise.all(calls.map((call) => call.next()))
      const expected = clients.map(([user]) => [0, 1, 2].map((version) => `${TENANTS[user]} ${version}`))
      t.strictSame(calls.map(({ results }) => textsOf(results)), expected)
    })
  }
})
