// For each protocol, a function that sends one query on a new connection and resolves to the parts of its result.
// There is one part, unless the query has @defer or @stream.
import { on, once } from 'node:events'
import { request } from 'node:http'
import { createInterface } from 'node:readline'
import { text } from 'node:stream/consumers'
import WebSocket from 'ws'

async function send (port, { method = 'POST', path = '/graphql', headers, body }) {
  if (body) headers = { 'content-type': 'application/json', ...headers }
  const outgoing = request({ host: '127.0.0.1', port, method, path, agent: false, headers })
  const [response] = await once(outgoing.end(body && JSON.stringify(body)), 'response')
  return response
}

/** Reads events until the last part. `unwrap` gets a part from an event's data. */
async function readEvents (response, unwrap = (data) => data) {
  const parts = []
  for await (const line of createInterface({ input: response })) {
    if (!/^data: ?\{/.test(line)) continue
    parts.push(unwrap(JSON.parse(line.slice('data:'.length))))
    if (!parts.at(-1).hasNext) return parts
  }
  throw new Error(`The stream ended after ${parts.length} parts, without the last`)
}

// A streaming protocol may refuse a document before it starts its stream.
async function partsOf (response) {
  const type = response.headers['content-type'] ?? ''
  if (type.startsWith('text/event-stream')) return readEvents(response).finally(() => response.destroy())
  const body = await text(response)
  if (!type.startsWith('multipart/mixed')) return [JSON.parse(body)]
  const parts = body.split('\r\n').filter((line) => line.startsWith('{"')).map((line) => JSON.parse(line))
  return parts.map((part) => part.payload ?? part)
}

const accepting = (accept) => async (port, query) =>
  partsOf(await send(port, { headers: { accept }, body: { query } }))

async function singleConnection (port, query) {
  const path = '/graphql/stream'
  const headers = { 'x-graphql-event-stream-token': await text(await send(port, { method: 'PUT', path })) }
  const stream = await send(port, { method: 'GET', path, headers: { ...headers, accept: 'text/event-stream' } })
  try {
    const response = await send(port, { path, headers, body: { query, extensions: { operationId: '1' } } })
    if (response.statusCode !== 202) return await partsOf(response)
    response.resume()
    return await readEvents(stream, ({ payload }) => payload)
  } finally {
    stream.destroy()
  }
}

const overWebSocket = (protocol, start) => async (port, query) => {
  const socket = new WebSocket(`ws://127.0.0.1:${port}/graphql`, protocol)
  try {
    await once(socket, 'open')
    socket.send('{"type":"connection_init"}')
    const parts = []
    for await (const [message] of on(socket, 'message', { close: ['close'] })) {
      const { type, payload } = JSON.parse(message)
      if (type === 'connection_ack') socket.send(JSON.stringify({ id: '1', type: start, payload: { query } }))
      if (type === 'error') return [{ errors: payload.errors ?? [payload].flat() }]
      if (type !== 'next' && type !== 'data') continue
      parts.push(payload)
      if (!payload.hasNext) return parts
    }
    throw new Error('The socket closed before the last part')
  } finally {
    socket.terminate()
  }
}

export const transports = {
  HTTP: accepting('application/graphql-response+json'),
  SSE: accepting('text/event-stream'),
  'SSE, single connection': singleConnection,
  Multipart: accepting('multipart/mixed;subscriptionSpec=1.0, multipart/mixed;deferSpec=20220824'),
  WebSocket: overWebSocket('graphql-transport-ws', 'subscribe'),
  'Older WebSocket': overWebSocket('graphql-ws', 'start')
}
