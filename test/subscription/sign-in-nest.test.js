import { NestFactory } from '@nestjs/core'
import { FastifyAdapter } from '@nestjs/platform-fastify'
import t from 'tap'
import { compile } from '../support/compile.js'
import { sse, websocket } from '../support/transports.js'
import { gapTests, signInTests } from './sign-in.js'

const { appModule } = await compile(new URL('nest/', import.meta.url))('app.js')

/** The guard puts the user on `holderIn(context)`. */
const guarded = (holderIn, driverOptions) => ({
  async serve (t, signIn, options) {
    const accounts = { signIn: (context) => signIn(holderIn(context), context.req.headers['x-user']) }
    const root = appModule(accounts, { ...driverOptions, ...options })
    const app = await NestFactory.create(root, new FastifyAdapter(), { logger: false, abortOnError: false })
    t.teardown(() => app.close())
    await app.listen(0, '127.0.0.1')
    const url = `${await app.getUrl()}/graphql`
    return { url, wsUrl: url.replace('http', 'ws'), service: app.getHttpAdapter().getInstance().graphql }
  }
})

const request = ({ req }) => req
const context = (context) => context
const onRequest = guarded(request)
const onContext = guarded(context, { eventState: () => ({}) })

t.test('a guard that puts the user on the request, as Passport\'s does', async (t) => {
  for (const transport of [websocket, sse]) t.test(transport.name, async (t) => signInTests(t, onRequest, transport))
})

t.test('a guard that puts the user on the context, with eventState', async (t) => signInTests(t, onContext, websocket))

t.test('with Redis', async (t) => {
  const resolvers = { Subscription: { tick: { authorize: () => true } } }
  const ways = {
    'the user on the request': onRequest,
    'the user on the context': onContext,
    'the user on the request, and authorize': guarded(request, { resolvers }),
    'the user on the context, and authorize': guarded(context, { resolvers })
  }
  // These mostly wait for the broker to reconnect.
  t.jobs = 4
  for (const [name, way] of Object.entries(ways)) t.test(name, async (t) => gapTests(t, way))
})
