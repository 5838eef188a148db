import { format } from 'node:util'
import { createService } from 'fastify-graphql-deliver'
import t from 'tap'
import { post } from '../http/support.js'
import { eventually, startServer } from '../support/server.js'
import { sse, transports, websocket } from '../support/transports.js'

function fails () {
  throw new Error('The database is down')
}

const service = {
  schema: 'type Query { fails: String, cookie: String }  type Subscription { fails: String }',
  query: { fails }
}
const LOGGER_OFF = { fastify: { logger: false } }

/** Collects what is printed as an error or a warning. */
function watchConsole (t) {
  const lines = []
  for (const level of ['error', 'warn']) t.capture(console, level, (...args) => lines.push(format(...args)))
  return lines
}

function collectingLogger () {
  const lines = []
  const write = (_, message) => lines.push(message)
  return { lines, logger: { error: write, warn: write } }
}

await t.test('with Fastify\'s logger off, the option logger gets a masked error\'s cause', async (t) => {
  const { lines, logger } = collectingLogger()
  const server = await startServer(t, { ...service, logger }, LOGGER_OFF)
  for (const transport of transports) {
    await (await transport.connect(t, server)).request('{ fails }')
    t.same(lines.splice(0), ['The database is down'], transport.name)
  }
})

await t.test('with no logger at all, the console gets it', async (t) => {
  const lines = watchConsole(t)
  for (const options of [service, { service: createService(service) }]) {
    const server = await startServer(t, options, LOGGER_OFF)
    await post(server.url, { query: '{ fails }' })
    t.match(lines.splice(0), [/The database is down[^]*at .*fails/], 'of a query')
    const live = await (await websocket.connect(t, server)).subscribe('subscription { fails }')
    await server.app.deliver({ field: 'fails', subscriptionObject: { fails } })
    await live.next()
    t.match(lines.splice(0), [/The database is down/], 'of an event')
  }
})

await t.test('a message is no format string to the console', async (t) => {
  const lines = watchConsole(t)
  const query = { fails () { throw new Error('No user %c') } }
  await post((await startServer(t, { ...service, query }, LOGGER_OFF)).url, { query: '{ fails }' })
  t.match(lines, [/^No user %c [^]*path: \[ 'fails' \]/])
})

await t.test('the failures of hooks and the warnings of streams reach the logger too', async (t) => {
  const { lines, logger } = collectingLogger()
  const start = (options) => startServer(t, { ...service, logger, ...options }, LOGGER_OFF)

  await post((await start({ state: fails })).url, { query: '{ cookie }' })
  t.same(lines.splice(0), ['The database is down'])

  await post((await start({ formatError: fails })).url, { query: '{ nope }' })
  t.same(lines.splice(0), ['"formatError" failed'])

  await (await websocket.connect(t, await start({ onConnect: fails }))).start('{ cookie }').ended
  t.same(lines.splice(0), ['"onConnect" failed'])

  const subscriptionObject = { fails: (_, { state }) => void state.reply.header('set-cookie', 'a=1') }
  const server = await start({ state: (_, { reply }) => ({ reply }) })
  await (await sse.connect(t, server)).subscribe('subscription { fails }')
  await server.app.deliver({ field: 'fails', subscriptionObject })
  await eventually(() => lines.length > 0)
  t.match(lines, [/A cookie was set after/])
})

await t.test('logger: false silences the plugin', async (t) => {
  const lines = watchConsole(t)
  for (const fastify of [LOGGER_OFF, {}]) {
    const { url, logs } = await startServer(t, { ...service, logger: false }, fastify)
    await post(url, { query: '{ fails }' })
    t.same([...lines, ...logs], [])
  }
})

await t.test('while Fastify\'s logger is on, a request\'s errors go to it alone', async (t) => {
  const { lines, logger } = collectingLogger()
  const { url, logs } = await startServer(t, { ...service, logger })
  await post(url, { query: '{ fails }' })
  t.match(logs, [{ msg: 'The database is down', reqId: String }])
  t.same(lines, [])
})

await t.test('a logger that was set to silent stays so', async (t) => {
  const lines = watchConsole(t)
  await post((await startServer(t, service, { fastify: { logger: { level: 'silent' } } })).url, { query: '{ fails }' })
  t.same(lines, [])
})
