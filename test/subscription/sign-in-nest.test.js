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

t.test('a guard that puts the user on the request, as Passport\'s does', async (t) => {
  for (const transport of [websocket, sse]) {
    t.test(transport.name, async (t) => signInTests(t, guarded(request), transport))
  }
  gapTests(t, guarded(request))
})

t.test('a guard that puts the user on the context, with eventState', async (t) => {
  const way = guarded(context, { eventState: () => ({}) })
  signInTests(t, way, websocket)
  gapTests(t, way)
})

for (const [name, holderIn] of Object.entries({ request, context })) {
  t.test(`authorize beside a guard that puts the user on the ${name}`, async (t) => {
    gapTests(t, guarded(holderIn, { resolvers: { Subscription: { tick: { authorize: () => true } } } }))
  })
}
