// A Nest subgraph and one on the bare plugin, behind Hive Gateway. This tries what docs/federation.md says.
import 'reflect-metadata'
import { fileURLToPath } from 'node:url'
import { ValidationPipe } from '@nestjs/common'
import { NestFactory } from '@nestjs/core'
import { FastifyAdapter } from '@nestjs/platform-fastify'
import t from 'tap'
import { compile } from '../support/compile.js'
import { eventually } from '../support/server.js'
import { sse } from '../support/transports.js'
import { post, skip, startGateway, startProducts } from './support.js'

const STYLES = {
  // Nest's default is a newer version of federation than the installed @apollo/subgraph knows.
  'code first': {
    autoSchemaFile: {
      federation: { version: 2, importUrl: 'https://specs.apollo.dev/federation/v2.3', directives: ['@key'] }
    }
  },
  'schema first': { federation: true, typePaths: [fileURLToPath(new URL('nest/reviews.graphql', import.meta.url))] }
}

/** The gateway's options for each way to reach a subgraph's subscriptions, with the client's credentials. */
const LINKS = {
  SSE: {
    propagateHeaders: {
      fromClientToSubgraphs: ({ request }) => ({ authorization: request.headers.get('authorization') })
    }
  },
  WebSocket: {
    transportEntries: {
      reviews: {
        options: { subscriptions: { kind: 'ws', headers: [['authorization', '{context.headers.authorization}']] } }
      }
    }
  }
}

const { reviewsModule } = await compile(new URL('nest/', import.meta.url))('reviews.js')

async function startReviews (t, options, port = 0) {
  const module = reviewsModule({ eventState: () => ({}), history: true, ...options })
  const app = await NestFactory.create(module, new FastifyAdapter(), { logger: false, abortOnError: false })
  t.teardown(() => app.close().catch(() => {}))
  await app.useGlobalPipes(new ValidationPipe({ whitelist: true })).listen(port, '127.0.0.1')
  const url = `${await app.getUrl()}/graphql`
  const service = app.getHttpAdapter().getInstance().graphql
  return {
    app,
    url,
    service,
    port: app.getHttpServer().address().port,
    subscribed: (count) => eventually(() => service.count() === count),
    add: (text, id = 'p1') => post(url, `mutation { review(input: { productId: "${id}", text: "${text}" }) { id } }`)
  }
}

async function startGraph (t, style, link) {
  const [reviews, products] = await Promise.all([startReviews(t, style), startProducts(t)])
  const gateway = await startGateway(t, { reviews, products }, link)
  async function listen (t, user, selection, extensions) {
    const client = await sse.connect(t, gateway, { headers: user && { authorization: user } })
    return client.start({ query: `subscription { reviewed(productId: "p1") { ${selection} } }`, extensions })
  }
  return { reviews, products, gateway, listen }
}

for (const [styleName, style] of Object.entries(STYLES)) {
  await t.test(`${styleName}, entities`, { skip }, async (t) => {
    const { gateway } = await startGraph(t, style)
    const ask = (query) => post(gateway.url, query)
    t.same(
      await ask('{ reviews { text product { name } } }'),
      { data: { reviews: [{ text: 'Sturdy', product: { name: 'Product p1' } }] } },
      'another subgraph\'s entity is joined'
    )
    t.same(
      await ask('{ product(id: "p1") { reviews { text } } }'),
      { data: { product: { reviews: [{ text: 'Sturdy' }] } } },
      'a field is added to another subgraph\'s entity'
    )
    t.same(
      await ask('{ product(id: "p1") { featured { text } } }'),
      { data: { product: { featured: { text: 'Sturdy' } } } },
      '@ResolveReference() finds an entity for another subgraph'
    )
    t.match(
      await ask('mutation { review(input: { productId: "p1", text: "x" }) { id } }'),
      { errors: [{ extensions: { code: 'BAD_REQUEST' } }] },
      'a pipe\'s refusal keeps its code'
    )
  })

  for (const [linkName, link] of Object.entries(LINKS)) {
    await t.test(`${styleName}, subscriptions over ${linkName}`, { skip }, async (t) => {
      const { reviews, products, listen } = await startGraph(t, style, link)
      const USERS = ['ann', 'bob', 'cat']
      const listenAll = async (t, selection) => {
        await reviews.subscribed(0)
        const calls = await Promise.all(USERS.map((user) => listen(t, user, selection)))
        await reviews.subscribed(USERS.length)
        return () => Promise.all(calls.map((call) => call.next()))
      }

      await t.test('an event that passes the filter', async (t) => {
        const nextOfAll = await listenAll(t, 'text product { name }')
        await reviews.add('Filtered', 'p2')
        await reviews.add('Light')
        const result = { data: { reviewed: { text: 'Light', product: { name: 'Product p1' } } } }
        t.same(await nextOfAll(), USERS.map(() => result), 'reaches each client joined, and without its cursor')
        t.equal(reviews.service.stats().executions, 1, 'runs once in its subgraph')
        t.equal(products.seen.lookups, USERS.length, 'is joined once for each client')
      })

      await t.test('a personal field stays personal', async (t) => {
        const nextOfAll = await listenAll(t, 'reader')
        await reviews.add('Light')
        t.same(await nextOfAll(), USERS.map((reader) => ({ data: { reviewed: { reader } } })))
      })

      await t.test('a guard refuses a guest', async (t) => {
        const guest = await listen(t, undefined, 'text')
        // The gateway masks what a subgraph's WebSocket refuses.
        const code = linkName === 'SSE' ? 'FORBIDDEN' : 'INTERNAL_SERVER_ERROR'
        t.match(await guest.rest(), [{ errors: [{ extensions: { code } }] }])
      })

      await t.test('a client\'s cursor does not reach the subgraph', async (t) => {
        await reviews.subscribed(0)
        const direct = await sse.connect(t, reviews, { headers: { authorization: 'ann' } })
        const earlier = await direct.subscribe('subscription { reviewed(productId: "p1") { text } }')
        await reviews.add('Missed')
        const call = await listen(t, 'ann', 'text', { after: earlier.acknowledgement.extensions.cursor })
        await reviews.subscribed(2)
        await reviews.add('Live')
        t.same(await call.next(), { data: { reviewed: { text: 'Live' } } })
      })

      await t.test('a completion is no error', async (t) => {
        await reviews.subscribed(0)
        const call = await listen(t, 'ann', 'text')
        await reviews.subscribed(1)
        await reviews.service.complete({ field: 'reviewed' })
        t.strictSame(await call.rest(), [])
      })
    })
  }

  await t.test(`${styleName}, at a restart, a gateway on SSE tells its client`, { skip }, async (t) => {
    const { reviews, listen } = await startGraph(t, style, LINKS.SSE)
    const call = await listen(t, 'ann', 'text')
    await reviews.subscribed(1)
    await reviews.app.close()
    t.match(await call.rest(), [{ errors: [{ extensions: { code: 'DISCONNECTED' } }] }], 'with an error')

    const restarted = await startReviews(t, style, reviews.port)
    const again = await listen(t, 'ann', 'text')
    await restarted.subscribed(1)
    await restarted.add('Back')
    t.same(await again.next(), { data: { reviewed: { text: 'Back' } } }, 'and the client can subscribe again')
  })
}

await t.test('a subgraph on the bare plugin', { skip }, async (t) => {
  const products = await startProducts(t)
  const client = await sse.connect(t, await startGateway(t, { products }))
  const call = client.start('subscription { added { name } }')
  await products.subscribed(1)
  await products.app.deliver({ field: 'added', subscriptionObject: { added: { id: 'p2' } } })
  t.same(await call.next(), { data: { added: { name: 'Product p2' } } }, 'sends its events through the gateway')
  await products.app.close()
  t.match(await call.rest(), [{ errors: [{ extensions: { code: 'DISCONNECTED' } }] }], 'and an error at shutdown')
})

const CODE_FIRST = STYLES['code first']

await t.test('at a restart, a gateway on WebSocket subscribes again and tells nobody', { skip }, async (t) => {
  const { reviews, listen } = await startGraph(t, CODE_FIRST, LINKS.WebSocket)
  const call = await listen(t, 'ann', 'text')
  await reviews.subscribed(1)
  await reviews.app.close()
  const restarted = await startReviews(t, CODE_FIRST, reviews.port)
  await restarted.subscribed(1)
  await restarted.add('Back')
  t.same(await call.next(), { data: { reviewed: { text: 'Back' } } })
})

await t.test('a gateway on SSE tells its client that its credentials have expired', { skip }, async (t) => {
  const { listen } = await startGraph(t, { ...CODE_FIRST, expiresAt: () => Date.now() + 20 }, LINKS.SSE)
  const call = await listen(t, 'ann', 'text')
  t.match(await call.rest(), [{ errors: [{ message: /Credentials expired/ }] }])
})

await t.test('a subgraph gives its SDL with introspection off', { skip }, async (t) => {
  const { url } = await startReviews(t, { ...CODE_FIRST, introspection: false })
  t.match((await post(url, '{ _service { sdl } }')).data._service.sdl, /type Review\s+@key/)
})

await t.test('a version in the option "federation" is refused with advice', { skip }, async (t) => {
  const options = { ...STYLES['schema first'], federation: 2 }
  await t.rejects(startReviews(t, options), { message: /"federation" to be true or false, got 2\. The version/ })
})
