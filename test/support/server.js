import { setTimeout as sleep } from 'node:timers/promises'
import Fastify from 'fastify'
import graphql from 'fastify-graphql-deliver'

/** Resolves to the condition's value once that is truthy. For what has no event to wait for, such as a count. */
export async function eventually (condition) {
  const deadline = Date.now() + 30_000
  for (;;) {
    const value = await condition()
    if (value) return value
    if (Date.now() > deadline) throw new Error(`This never became true: ${condition}`)
    await sleep(2)
  }
}

/** A promise with its `resolve` and `reject` on it. */
export function deferred () {
  let settle
  const promise = new Promise((resolve, reject) => { settle = { resolve, reject } })
  return Object.assign(promise, settle)
}

/**
 * Starts an application with the plugin on loopback, and closes it with the test.
 * `fastify` holds Fastify's own options. `before(app)` and `after(app)` run on either side of the registration.
 * `logs` has the lines logged at "warn" and above, parsed.
 */
export async function startServer (t, options, { fastify, before, after, host = '127.0.0.1' } = {}) {
  const logs = []
  const app = Fastify({
    logger: { level: 'warn', stream: { write: (line) => logs.push(JSON.parse(line)) } },
    ...fastify
  })
  t.teardown(() => app.close())
  await before?.(app)
  await app.register(graphql, options)
  await after?.(app)
  await app.listen({ host, port: 0 })

  const { port } = app.server.address()
  const origin = `http://${host}:${port}`
  const url = `${origin}${options.prefix ?? ''}${options.path ?? '/graphql'}`
  return {
    app,
    logs,
    port,
    origin,
    url,
    streamUrl: `${url}/stream`,
    wsUrl: url.replace('http', 'ws'),
    /** Resolves once exactly this many subscriptions are registered. */
    subscribed: (count) => eventually(() => app.graphql.count() === count)
  }
}
