import { fork } from 'node:child_process'
import { once } from 'node:events'
import { redisBroker } from 'fastify-graphql-deliver/redis'
import { listen, startService, tick } from '../history/support.js'
import { clientFor, startProxy, startRedis } from '../support/redis.js'

export const UNAVAILABLE = { code: 'FST_GQL_BROKER_UNAVAILABLE' }
export const STREAM = '{graphql}:events:tick'

/** A service with history, whose broker has the settings of `client`. */
export function serviceOn (t, client, { prefix, ...options } = {}) {
  return startService(t, { history: true, broker: redisBroker({ client, prefix }), ...options })
}

/** The same, for a Redis or a proxy in front of one. */
export const serviceAt = (t, { port }, options) => serviceOn(t, clientFor(t, port), options)

/** A service that reaches Redis directly, and one with a subscriber that reaches it through a proxy. */
export async function setUp (t, options) {
  const redis = await startRedis(t)
  const proxy = await startProxy(t, redis.port)
  const [direct, proxied] = [serviceAt(t, redis, options), serviceAt(t, proxy, options)]
  const inbox = await listen(proxied)
  await tick(proxied, 1)
  await inbox.until(1)
  return { redis, proxy, direct, proxied, inbox }
}

/** Cuts a proxy's connections and refuses new ones. Returns a function that lets them in again. */
export function isolate (proxy) {
  proxy.refusing = true
  proxy.cut()
  return () => { proxy.refusing = false }
}

/** Starts a server in a process of its own. */
export async function startNode (t, redis) {
  const child = fork(new URL('node.js', import.meta.url), [redis.port], { execArgv: [] })
  t.teardown(() => child.kill('SIGKILL'))
  const exited = once(child, 'exit')
  const reply = () =>
    Promise.race([once(child, 'message'), exited.then(() => { throw new Error('The process has exited') })])
  const [port] = await reply()
  return {
    child,
    port,
    exited,
    async publish (events) {
      child.send(events)
      await reply()
    }
  }
}

/** Breaks only the connection for commands, and leaves the reader's where it is. */
export function cutAtNextAppend (proxy) {
  proxy.onRequest = (text, pair) => {
    if (!text.includes('append')) return
    proxy.onRequest = undefined
    pair.cut()
  }
}
