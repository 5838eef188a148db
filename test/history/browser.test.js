import { readFileSync } from 'node:fs'
import t from 'tap'
import { browserTest } from '../support/browser.js'
import { startProxy } from '../support/redis.js'
import { eventually } from '../support/server.js'
import { readPage } from '../support/markdown.js'
import { MISSED, range, tick, ticks } from './support.js'
import { startServer } from './wire.js'

const PAGE = `<!doctype html><script>
  const seen = []
  const source = new EventSource('/graphql?query=subscription{tick}')
  source.addEventListener('next', ({ data }) => seen.push(JSON.parse(data).data?.tick ?? data))
</script>`

const CLIENT_PAGE = `<!doctype html><script type="module">
  import { createClient } from '/client/client.mjs'
  import { resuming } from '/resuming/index.js'
  const client = createClient({ url: '/graphql/stream', retry: async () => {} })
  resuming(client).subscribe({ query: 'subscription { tick }' }, {
    next: ({ data, errors }) => seen.push(data?.tick ?? errors[0].extensions.code),
    error: (error) => seen.push(String(error))
  })
</script><script>const seen = []</script>`

async function bareEventSource (t, browser) {
  async function cutAfter (count) {
    const { service, port } = await startServer(t, {}, (app) =>
      app.get('/', (_, reply) => reply.type('text/html').send(PAGE)))
    const proxy = await startProxy(t, port)
    const page = await browser.newPage()
    await page.goto(`http://127.0.0.1:${proxy.port}/`)
    await page.waitForFunction('source.readyState === EventSource.OPEN')
    await eventually(() => service.count() === 1)
    await ticks(service, 1, count)
    await page.waitForFunction(`seen.length === ${count}`)

    proxy.refusing = true
    proxy.cut()
    await eventually(() => service.count() === 0)
    await ticks(service, count + 1, 20)
    proxy.refusing = false
    await page.waitForFunction('source.readyState === EventSource.OPEN')
    await eventually(() => service.count() === 1)
    await tick(service, 21)
    await page.waitForFunction('seen.includes(21)')
    const seen = await page.evaluate('seen')
    await page.close()
    return seen
  }

  const [midway, beforeAny] = await Promise.all([cutAfter(5), cutAfter(0)])
  t.same(midway, range(1, 21), 'cut in mid-stream')
  t.same(beforeAny, range(1, 21), 'cut before its first event')
}

async function endWithEvents (t, browser) {
  const filesOf = (entry) => ({ params }, reply) =>
    reply.type('text/javascript').send(readFileSync(new URL(params.file, import.meta.resolve(entry))))
  const serve = (app) =>
    app
      .get('/', (_, reply) => reply.type('text/html').send(CLIENT_PAGE))
      .get('/client/:file', filesOf('graphql-sse'))
      .get('/resuming/:file', filesOf('fastify-graphql-deliver/client'))
  const [a, b] = [await startServer(t, {}, serve), await startServer(t, {}, serve)]
  const proxy = await startProxy(t, a.port)
  const page = await browser.newPage()
  await page.goto(`http://127.0.0.1:${proxy.port}/`)
  await eventually(() => a.service.count() === 1)
  await tick(a.service, 1)
  await page.waitForFunction('seen.length === 1')

  proxy.target = b.port
  await Promise.all([ticks(a.service, 2, 50), a.service.close(), a.app.close()])
  await page.waitForFunction('seen.length > 50')
  t.same(
    await page.evaluate('seen'),
    [...range(1, 50), MISSED],
    'the other server, which has a history of its own, was reached'
  )
}

async function afterBadGateway (t, browser) {
  const html = `<!doctype html><script>const seen = []</script><script type="module">
    ${readPage('docs/history.md').example('function listen')}
    listen('subscription { tick }', ({ data }) => seen.push(data.tick))
  </script>`
  let refusals = 0
  const { app, service, port } = await startServer(
    t,
    { routeOptions: { onRequest: async (_, reply) => (refusals-- > 0 ? reply.code(502).send() : undefined) } },
    (app) => {
      app.get('/', (_, reply) => reply.type('text/html').send(html))
    }
  )
  const page = await browser.newPage()
  await page.goto(`http://127.0.0.1:${port}/`)
  await eventually(() => service.count() === 1)
  await ticks(service, 1, 3)
  await page.waitForFunction('seen.length === 3')

  refusals = 1
  app.server.closeAllConnections()
  await ticks(service, 4, 6)
  await page.waitForFunction('seen.includes(6)')
  t.same([await page.evaluate('seen'), refusals], [range(1, 6), -1])
}

await browserTest(t, 'in Chromium', async (t, browser) => {
  t.jobs = 2
  await Promise.all([
    t.test('a bare EventSource that is cut gets every event once and in order', (t) => bareEventSource(t, browser)),
    t.test('the recipe for an EventSource carries on after a 502', (t) => afterBadGateway(t, browser)),
    t.test('resuming() on graphql-sse reconnects when a stream ends together with its last events', (t) =>
      endWithEvents(t, browser))
  ])
})
