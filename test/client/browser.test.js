// The examples of docs/history.md, bundled as an application would, in Chromium.
import { fileURLToPath } from 'node:url'
import { build } from 'esbuild'
import { redisBroker } from 'fastify-graphql-deliver/redis'
import t from 'tap'
import { range, tick } from '../history/support.js'
import { startServer } from '../history/wire.js'
import { startNode } from '../redis/support.js'
import { browserTest } from '../support/browser.js'
import { readPage, root } from '../support/markdown.js'
import { redisTest, startProxy, startRedis } from '../support/redis.js'
import { eventually } from '../support/server.js'

const docs = readPage('docs/history.md')
const LIBRARIES = ['Apollo Client', 'urql', 'Relay']

const overWebSocket = docs.example('resuming(createClient')
  .replace('retryAttempts', 'retryWait: soon, retry: soon, retryAttempts')
const overSse = overWebSocket.replace("'graphql-ws'", "'graphql-sse'").replace(/url = .*/, "url = '/graphql/stream'")

const application = `
  ${['new ApolloClient', 'subscriptionExchange(', 'Relay.Network'].map((phrase) => docs.example(phrase)).join('\n')}
  import { gql } from '@apollo/client'
  function soon () { return new Promise((resolve) => setTimeout(resolve, 50)) }
  window.seen = {}
  function record (name) {
    const values = seen[name] = []
    return ({ data, error, errors }) => values.push(data?.tick ?? String(error ?? JSON.stringify(errors)))
  }
  const text = 'subscription Ticks { tick }'
  apollo.subscribe({ query: gql(text) }).subscribe(record('Apollo Client'))
  urql.subscription(text, {}).subscribe(record('urql'))
  network.execute({ name: 'Ticks', text, operationKind: 'subscription' }, {}, {}).subscribe({ next: record('Relay') })`

async function openPage (browser, port, clientCode) {
  const { outputFiles: [{ text }] } = await build({
    stdin: { contents: clientCode + application, resolveDir: fileURLToPath(root) },
    bundle: true,
    write: false,
    define: { global: 'globalThis' }
  })
  const page = await browser.newPage()
  await page.goto(`http://127.0.0.1:${port}/`)
  await page.addScriptTag({ content: text })
  return page
}

await redisTest(t, 'with history in Redis', (t) => browserTest(t, 'through SIGTERM and SIGKILL', async (t, browser) => {
  const redis = await startRedis(t)
  const [first, second] = await Promise.all([startNode(t, redis), startNode(t, redis)])
  const last = await startServer(t, { broker: redisBroker({ client: redis.client() }) })
  const balancer = await startProxy(t, first.port)
  const pages = {
    'graphql-ws': await openPage(browser, balancer.port, overWebSocket),
    'graphql-sse': await openPage(browser, balancer.port, overSse)
  }
  const seenByAll = async () => (await Promise.all(Object.values(pages).map((page) => page.evaluate('seen'))))
    .flatMap(Object.values)
  const allHave = async (n) => (await seenByAll()).every((values) => values.includes(n))

  // Zeros go out until every subscription is live.
  await eventually(() => tick(last.service, 0).then(() => allHave(0)))
  let sent = 0
  const publishUntil = (condition) => eventually(() => tick(last.service, ++sent).then(condition))

  for (const [node, signal, next] of [[first, 'SIGTERM', second], [second, 'SIGKILL', last]]) {
    const before = sent + 10
    await publishUntil(() => allHave(before))
    node.child.kill(signal)
    await publishUntil(() => node.child.exitCode !== null || node.child.signalCode !== null)
    // The clients first try the dead server.
    const attempts = balancer.connections
    await publishUntil(() => balancer.connections > attempts + 4)
    balancer.target = next.port
  }
  await eventually(() => allHave(sent))

  for (const [transport, page] of Object.entries(pages)) {
    const seen = await page.evaluate('seen')
    for (const library of LIBRARIES) {
      t.same(seen[library].filter((n) => n !== 0), range(1, sent), `${library} on ${transport} has each event once`)
    }
  }
}))
