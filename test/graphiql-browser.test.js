import { once } from 'node:events'
import Fastify from 'fastify'
import graphql from 'fastify-graphql-deliver'
import { GraphQLError } from 'graphql'
import t from 'tap'
import { browserTest } from './support/browser.js'
import { deferred, eventually } from './support/server.js'

const LOOPBACK = { host: '127.0.0.1', port: 0 }

const schema = `
  type Query { whoami: String }
  type Subscription { posted(room: ID!): String }`

async function serve (t, options, serverOptions) {
  const app = Fastify({ forceCloseConnections: true, ...serverOptions })
  t.teardown(() => app.close())
  await app.register(graphql, {
    schema,
    graphiql: true,
    state: (request) => ({ user: request.headers['x-user'] }),
    query: { whoami: (_, { state }) => state.user },
    ...options
  })
  return app
}

async function open (browser, url) {
  const page = await browser.newPage({ viewport: { width: 1200, height: 700 } })
  page.setDefaultTimeout(90_000)
  const seen = { answered: [], errors: [] }
  page.on('response', (response) => seen.answered.push(response))
  page.on('pageerror', (error) => seen.errors.push(error))
  await page.goto(url)
  const type = (selector, text) =>
    page
      .locator(`${selector} .CodeMirror`)
      .last()
      .evaluate((editor, text) => editor.CodeMirror.setValue(text), text)
  return {
    page,
    seen,
    async setHeaders (headers) {
      await page.getByRole('button', { name: 'Headers' }).click()
      await type('.graphiql-editor-tool', JSON.stringify(headers))
    },
    async run (query) {
      await type('.graphiql-query-editor', query)
      await page.getByRole('button', { name: 'Execute query' }).click()
    },
    shows: (text) => page.locator('.result-window').getByText(text).waitFor()
  }
}

browserTest(t, 'GraphiQL in Chromium', async (t, browser) => {
  await t.test('reads the schema and runs operations, with only this server to ask', async (t) => {
    let started = deferred()
    const authorize = ({ room }, { state, signal }) => {
      if (room === 'private') throw new GraphQLError(`No entry for ${state.user}`)
      started.resolve(signal)
      return true
    }
    const elsewhere = Fastify({ forceCloseConnections: true })
    t.teardown(() => elsewhere.close())
    const picture = `${await elsewhere.listen(LOOPBACK)}/picture.png`
    const app = await serve(t, {
      schema: `"![A picture](${picture})" ${schema}`,
      resolvers: { Subscription: { posted: { authorize } } },
      websocket: false,
      sse: false
    })
    const origin = await app.listen(LOOPBACK)
    const { page, seen, setHeaders, run, shows } = await open(browser, `${origin}/graphiql`)

    const blocked = page.evaluate(
      () => new Promise((resolve) => addEventListener('securitypolicyviolation', (event) => resolve(event.blockedURI)))
    )
    await page.getByRole('button', { name: 'Show Documentation Explorer' }).click()
    await page.locator('.graphiql-doc-explorer').getByRole('link', { name: 'Query' }).first().click()
    await t.resolves(page.getByRole('link', { name: 'whoami' }).waitFor(), 'lists the fields')
    t.equal(await blocked, picture, 'does not fetch a description\'s picture from another host')

    await setHeaders({ 'X-User': 'ada' })
    await run('{ whoami }')
    await t.resolves(shows('"ada"'), 'sends the headers with a query')
    await run('subscription { posted(room: "private") }')
    await t.resolves(shows('No entry for ada'), 'sends them with a subscription, and shows its refusal')

    await run('subscription { posted(room: "a") }')
    const signal = await started
    for (const posted of ['first', 'second ✓ --graphql']) {
      await app.deliver({ field: 'posted', subscriptionObject: { posted } })
      await t.resolves(shows(posted), `shows the event "${posted}"`)
    }
    await Promise.all([once(signal, 'abort'), page.getByRole('button', { name: 'Stop query' }).click()])
    t.equal(app.graphql.count({}), 0, 'Stop ends the subscription on the server')

    started = deferred()
    await run('subscription { posted(room: "b") }')
    await started
    await page.getByRole('button', { name: 'Stop query' }).waitFor()
    await app.graphql.complete({ field: 'posted' })
    await t.resolves(page.getByRole('button', { name: 'Execute query' }).waitFor(), 'sees the server complete it')
    t.notMatch(await page.locator('.result-window').textContent(), 'errors')

    const answered = seen.answered.filter((response) => !response.url().startsWith('data:'))
    t.strictSame([...new Set(answered.map((response) => new URL(response.url()).origin))], [origin])
    t.strictSame(answered.filter((response) => response.request().method() === 'GET' && !response.ok()), [])
    t.strictSame(seen.errors, [])
  })

  await t.test('follows a live query, also through a restart of the server', async (t) => {
    let name = 'ada'
    const options = { liveQueries: true, query: { whoami: () => name } }
    const first = await serve(t, options)
    const origin = await first.listen(LOOPBACK)
    const { page, run, shows } = await open(browser, `${origin}/graphiql`)
    await run('query @live { whoami }')
    await t.resolves(shows('"ada"'), 'shows the first result')
    name = 'bea'
    await first.graphql.invalidate({ type: 'Query' })
    await t.resolves(shows('"bea"'), 'shows the next')

    await first.close()
    await t.resolves(shows('Reconnecting'), 'says that the server is gone')
    name = 'cy'
    const second = await serve(t, options)
    await second.listen({ ...LOOPBACK, port: Number(new URL(origin).port) })
    await t.resolves(shows('"cy"'), 'is current again')
    await page.getByRole('button', { name: 'Stop query' }).click()
    await t.resolves(eventually(() => second.graphql.count() === 0), 'Stop ends it on the server')
  })

  await t.test('finds an awkward path under a prefix with a parameter, despite a trailing slash', async (t) => {
    const options = {
      prefix: '/:tenant',
      path: '/a"><b>&amp;\'é::x',
      state: (request) => ({ user: request.params.tenant })
    }
    const app = await serve(t, options, { routerOptions: { ignoreTrailingSlash: true } })
    const { page, run, shows } = await open(browser, `${await app.listen(LOOPBACK)}/acme/graphiql/`)
    await run('{ whoami }')
    await t.resolves(shows('"acme"'))
    t.equal(await page.locator('b').count(), 0)
  })
})

t.test('the IDE is off by default', async (t) => {
  const app = await serve(t, { graphiql: undefined })
  t.equal((await app.inject('/graphiql')).statusCode, 404)
})

t.test('its files name no source map, and no stylesheet leaves the page', async (t) => {
  const app = await serve(t, { prefix: '/api' })
  const urls = [...(await app.inject('/api/graphiql')).body.matchAll(/(?:src|href)="\.(.+?)"/g)].map(
    ([, url]) => `/api${url}`
  )
  t.equal(urls.length, 5)
  for (const url of urls) {
    const { statusCode, body } = await app.inject(url)
    t.equal(statusCode, 200, url)
    t.notOk(body.includes('sourceMappingURL'))
    if (url.includes('.css')) t.notOk(/@import|url\((?!"?data:)/.test(body))
  }
})

t.test('it keeps to the routes\' host, and is not behind their hooks', async (t) => {
  const app = await serve(t, {
    routeOptions: { constraints: { host: 'api.test' }, onRequest: async (_, reply) => reply.code(401).send() }
  })
  const status = async (url, host) => (await app.inject({ url, headers: { host } })).statusCode
  t.strictSame(
    [
      await status('/graphiql', 'api.test'),
      await status('/graphiql', 'www.test'),
      await status('/graphql', 'api.test')
    ],
    [200, 404, 401]
  )
})
