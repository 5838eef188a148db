// Sharing in the Nest application of nest-rights/, which tsc compiles so that it has real decorator metadata.
import 'reflect-metadata'
import { NestFactory } from '@nestjs/core'
import { GraphQLModule } from '@nestjs/graphql'
import { FastifyAdapter } from '@nestjs/platform-fastify'
import { DeliverDriver } from 'fastify-graphql-deliver/nestjs'
import { ClsModule } from 'nestjs-cls'
import t from 'tap'
import { sendTwice, twice, users } from '../ecosystem/audience.js'
import { compile } from '../support/compile.js'
import { eventually } from '../support/server.js'
import { multipart, sse, sseSingle, websocket } from '../support/transports.js'

const { Posts, rootModule } = await compile(new URL('nest-rights/', import.meta.url))('app.js')

const post = { title: 'Title', behindMiddleware: 'Title' }

async function start (t, options, cls) {
  const Root = rootModule([
    ClsModule.forRoot({ global: true, ...cls }),
    GraphQLModule.forRoot({
      driver: DeliverDriver,
      autoSchemaFile: true,
      fieldResolverEnhancers: ['guards', 'interceptors'],
      eventState: () => ({}),
      share: { deep: ['req.user'] },
      ...options
    })
  ])
  const app = await NestFactory.create(Root, new FastifyAdapter(), { logger: false, abortOnError: false })
  t.teardown(() => app.close())
  await app.listen(0, '127.0.0.1')
  const url = `${await app.getUrl()}/graphql`
  const service = app.getHttpAdapter().getInstance().graphql
  const send = {
    posted: () => app.get(Posts).pubsub.publish('post', { posted: post }),
    delivered: () => service.deliver({ field: 'delivered', subscriptionObject: post })
  }

  /** Subscribes each client to `field`, sends two events, and unsubscribes. */
  async function run (clients, field, selection, isAccepted = () => true) {
    const query = `subscription { ${field} { ${selection} } }`
    const calls = await Promise.all(clients.map((client) => client.subscribe(query)))
    const inboxes = calls.filter((_call, index) => isAccepted(index)).map(({ results }) => {
      results.shift() // The acknowledgement.
      return results
    })
    const outcome = await sendTwice(service, inboxes, send[field])
    for (const call of calls) call.stop()
    await eventually(() => service.count() === 0)
    return outcome
  }
  return { url, streamUrl: `${url}/stream`, wsUrl: url.replace('http', 'ws'), run }
}

await t.test('a hundred subscribers of two roles and some guests', async (t) => {
  const server = await start(t)
  const clients = await Promise.all(users.map((user) => {
    return websocket.connect(t, server, { headers: user && { 'x-user': JSON.stringify(user) } })
  }))
  const isAdmin = (user) => user?.role === 'admin'
  const resultsOf = {
    behindGuard: (user) => user ? { behindGuard: 'Title' } : { behindGuard: null, errors: ['Forbidden resource'] },
    behindInterceptor: (user) => ({ behindInterceptor: isAdmin(user) ? 'Title' : '***' }),
    behindMiddleware: (user) =>
      isAdmin(user) ? { behindMiddleware: 'Title' } : { behindMiddleware: null, errors: ['Not allowed'] }
  }

  for (const [field, resultFor] of Object.entries(resultsOf)) {
    await t.test(`share the field ${field} by role`, async (t) => {
      const { executions, received } = await server.run(clients, 'posted', field)
      t.equal(executions, 3)
      t.strictSame(received, twice(resultFor))
    })
  }

  await t.test('share by role behind a subscription\'s filter and resolve', async (t) => {
    const { executions, received } = await server.run(clients, 'delivered', 'behindInterceptor', (id) => users[id])
    t.equal(executions, 2)
    t.strictSame(received, twice(resultsOf.behindInterceptor, users.filter(Boolean)))
  })

  await t.test('each get their own personal field', async (t) => {
    const { received } = await server.run(clients, 'posted', 'behindGuard reader')
    t.strictSame(received, twice((user) => ({ ...resultsOf.behindGuard(user), reader: user?.id ?? null })))
  })
})

await t.test('beside eventState, the store that nestjs-cls\'s middleware enters', async (t) => {
  const setup = (cls, request) => cls.set('tenant', request.headers['x-tenant'])
  const transports = [websocket, websocket, sse, sseSingle, multipart]
  const tenants = transports.map((_transport, index) => `tenant ${index}`)

  async function tenantsSeen (t, field, hooks) {
    const server = await start(t, { resolvers: { Subscription: hooks } }, { middleware: { mount: true, setup } })
    const clients = await Promise.all(transports.map((transport, index) => {
      return transport.connect(t, server, { headers: { 'x-tenant': tenants[index], 'x-user': '{}' } })
    }))
    return (await server.run(clients, field, 'tenant')).received
  }

  for (const [field, source] of [['posted', 'a pub/sub'], ['delivered', 'deliver']]) {
    await t.test(`is each subscriber's own on a field with share: false, through ${source}`, async (t) => {
      const seen = await tenantsSeen(t, field, { [field]: { share: false } })
      t.strictSame(seen, twice((tenant) => ({ tenant }), tenants))
    })
  }

  await t.test('is nobody\'s on the field beside it', async (t) => {
    const seen = await tenantsSeen(t, 'posted', { delivered: { share: false } })
    t.strictSame(seen, twice(() => ({ tenant: null }), tenants))
  })
})
