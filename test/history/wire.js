import Fastify from 'fastify'
import graphql from 'fastify-graphql-deliver'
import { resuming } from 'fastify-graphql-deliver/client'
import { createClient as createSseClient } from 'graphql-sse'
import { createClient as createWsClient } from 'graphql-ws'
import WebSocket from 'ws'
import { Inbox, schema, TICK } from './support.js'

export async function startServer (t, options, prepare) {
  const app = Fastify({ forceCloseConnections: true })
  prepare?.(app)
  await app.register(graphql, { schema, history: true, ...options })
  await app.listen({ host: '127.0.0.1', port: 0 })
  t.teardown(() => app.close())
  return { app, service: app.graphql, port: app.server.address().port }
}

const soon = () => new Promise((resolve) => setTimeout(resolve, 10))

const sseClient = (port, options) =>
  createSseClient({
    url: () => `http://127.0.0.1:${port()}/graphql/stream`,
    retryAttempts: Infinity,
    retry: soon,
    ...options
  })

export const singleConnection = (port) => sseClient(port, { singleConnection: true })

/** The real clients, by name. Each takes a function that gives the port for its next connection. */
export const clients = {
  'graphql-ws': (port) => createWsClient({
    url: () => `ws://127.0.0.1:${port()}/graphql`,
    webSocketImpl: WebSocket,
    retryAttempts: Infinity,
    shouldRetry: () => true,
    retryWait: soon
  }),
  'graphql-sse': sseClient
}

/** Subscribes through `resuming`, and resolves once the server has acknowledged it. */
export async function follow (t, client, variables) {
  const inbox = new Inbox()
  await new Promise((resolve, reject) => {
    const watched = {
      ...client,
      subscribe: (request, sink) =>
        client.subscribe(request, { ...sink, next (result) { sink.next(result); resolve() } })
    }
    const error = (cause) => {
      inbox.failed = true
      inbox.push({ errors: [{ message: `The client gave up: ${cause?.message ?? JSON.stringify(cause)}` }] })
      reject(cause)
    }
    inbox.stop = resuming(watched).subscribe({ query: TICK, variables }, { next: inbox.push, error, complete () {} })
    t.teardown(inbox.stop)
  })
  return inbox
}
