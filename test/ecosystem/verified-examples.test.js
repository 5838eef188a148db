// Runs the examples as they stand, but with `verify: 1`: sharing must change none of their results.
import diagnostics from 'node:diagnostics_channel'
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs'
import { fileURLToPath, pathToFileURL } from 'node:url'
import graphql from 'fastify-graphql-deliver'
import t from 'tap'
import { node } from '../examples/support.js'
import { root } from '../support/markdown.js'
import { redisTest, startRedis } from '../support/redis.js'
import { eventually } from '../support/server.js'
import { http, websocket } from '../support/transports.js'

// Inside the package, so that the examples can import it by its name. Other tests are writing to their own `dist`.
const scratch = fileURLToPath(new URL('.tap/', root))
mkdirSync(scratch, { recursive: true })
const built = mkdtempSync(`${scratch}examples-`)
t.teardown(() => rmSync(built, { recursive: true }))

async function compiled (name, script) {
  await node(['node_modules/typescript/bin/tsc', '-p', `examples/${name}`, '--noCheck', '--outDir', `${built}/${name}`])
  return pathToFileURL(`${built}/${name}/${script}`)
}

/** Imports an example's server, and adds `verify` and `middleware` to the options that it gives the plugin. */
async function start (t, script, middleware) {
  let app
  function intercept ({ fastify }) {
    app = fastify
    const { register } = app
    app.register = function (plugin, options) {
      if (plugin !== graphql) return register.call(this, plugin, options)
      const share = { ...options.share, verify: 1 }
      return register.call(this, plugin, { ...options, share, middleware: [middleware, ...options.middleware ?? []] })
    }
  }
  Object.assign(process.env, { PORT: '0', HOST: '127.0.0.1' })
  t.capture(console, 'log')
  diagnostics.subscribe('fastify.initialization', intercept)
  await import(script).finally(() => diagnostics.unsubscribe('fastify.initialization', intercept))
  t.teardown(() => app.close())
  const url = `${app.listeningOrigin}/graphql`
  return { service: app.graphql, url, wsUrl: url.replace('http', 'ws') }
}

/** Subscribes each of `readers`, which are headers, with each query, and has the first of them post. */
async function check (t, script, { readers, queries, mutation, executions }) {
  let finished = 0
  const server = await start(t, script, async ({ type }, next) => {
    const result = await next()
    if (type === 'subscription') finished++
    return result
  })
  const calls = []
  for (const headers of readers) {
    const client = await websocket.connect(t, server, { headers })
    for (const query of queries) calls.push(await client.subscribe(`subscription { ${query} }`))
  }
  await (await http.connect(t, server, { headers: readers[0] })).request(`mutation { ${mutation} }`)
  const results = await Promise.all(calls.map((call) => call.next()))
  t.ok(results.every(({ data }) => data.posted.text === 'Hello'), 'every subscriber gets the post')
  t.equal(server.service.stats().executions, executions, 'executions are shared')

  await t.resolves(eventually(() => finished === executions + calls.length), 'each result is computed a second time')
  await new Promise(setImmediate)
  t.equal(server.service.stats({ byField: true }).fields.posted.mismatches, 0, 'and none differs')
  return results.map(({ data }) => data.posted)
}

const [pothos, nest] = await Promise.all([compiled('pothos', 'server.js'), compiled('nestjs', 'main.js')])

await t.test('the Pothos example', (t) => check(t, pothos, {
  readers: [...['ben', 'ada', 'cam'].map((user) => ({ authorization: `Bearer ${user}` })), {}, {}],
  queries: ['posted { text author { name } spamScore }', 'posted { text author { followedByMe } }'],
  mutation: 'post(text: "Hello") { id }',
  // Moderators, members and guests for the first query. Each user and the guests for the second.
  executions: 3 + 4
}))

await t.test('the Nest example', async (t) => {
  const posts = await check(t, nest, {
    readers: ['ann', 'moderator', 'bob', 'moderator', 'cam'].map((user) => ({ 'x-user': user })),
    queries: ['posted(room: 1) { text author { name } looksLikeSpam }'],
    mutation: 'post(room: 1, text: "Hello") { text }',
    executions: 2
  })
  t.strictSame(posts.map((post) => post.looksLikeSpam), [null, false, null, false, null], 'only moderators see spam')
})

await t.test('the chat', (t) => check(t, new URL('examples/chat/server.js', root), {
  readers: [{}, {}, {}],
  queries: ['posted(room: 1) { author text }'],
  mutation: 'post(room: 1, author: "Guest", text: "Hello") { text }',
  executions: 1
}))

await redisTest(t, 'a process of the cluster', async (t) => {
  process.env.REDIS_URL = `redis://127.0.0.1:${(await startRedis(t)).port}`
  await check(t, new URL('examples/cluster/server.js', root), {
    readers: [{}, {}, {}],
    queries: ['posted { text postedOn deliveredBy }'],
    mutation: 'post(text: "Hello") { text }',
    executions: 1
  })
})
