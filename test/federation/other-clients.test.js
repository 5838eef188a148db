// At a disconnect, an event stream ends with an error that is meant for gateways. Other clients must not see it.
import { createClient } from 'graphql-sse'
import t from 'tap'
import { browserTest } from '../support/browser.js'
import { eventually } from '../support/server.js'
import { asked, openResponse, serve, TICKED, WORK } from '../wire/support.js'

const TICK = { data: { ticked: { n: 0, text: 'back' } } }

/** A server that disconnects its first subscriber soon. `tickOnceBack` delivers when that one has come back. */
async function serveAndDisconnect (t, setup) {
  let requests = 0
  const server = await serve(t, {
    state: () => ({ expiresAt: ++requests === 1 ? Date.now() + 100 : undefined }),
    expiresAt: (state) => state.expiresAt
  }, setup)
  async function tickOnceBack () {
    await eventually(() => requests === 2 && server.app.graphql.count() === 1)
    await server.tick('back')
  }
  return { ...server, tickOnceBack }
}

await t.test('graphql-sse reconnects, and gives its application no error', async (t) => {
  const { url, tickOnceBack } = await serveAndDisconnect(t)
  const client = createClient({ url, retry: async () => {} })
  t.teardown(() => client.dispose())
  const first = client.iterate({ query: TICKED }).next()
  await tickOnceBack()
  t.same((await first).value, TICK)
})

await browserTest(t, 'an EventSource reconnects, and gives its application no error', async (t, browser) => {
  const html = `<script>
    const seen = []
    new EventSource('/graphql${asked(TICKED)}').addEventListener('next', ({ data }) => seen.push(JSON.parse(data)))
  </script>`
  const before = (app) => { app.get('/', (_request, reply) => reply.type('text/html').send(html)) }
  const { origin, tickOnceBack } = await serveAndDisconnect(t, { before })
  const page = await browser.newPage()
  await page.goto(origin)
  await tickOnceBack()
  await page.waitForFunction('seen.length > 0')
  t.same(await page.evaluate('seen'), [TICK])
  await page.close()
})

await t.test('a mutation that is answered during a shutdown is followed by no error', async (t) => {
  const server = await serve(t)
  const bystander = await openResponse(t, server.url + asked(TICKED))
  const answer = openResponse(t, server.url, { body: { query: WORK } })
  await eventually(() => server.seen.work === 1)
  server.app.close()
  await bystander.closed
  server.gate.resolve()
  t.match(await (await answer).closed, /event: complete\ndata:\n\n: Going away\n\n$/)
})
