// For each protocol, a function that sends one query on a new connection and resolves to its result.
import { on, once } from 'node:events'
import { request } from 'node:http'
import { text } from 'node:stream/consumers'
import WebSocket from 'ws'

async function send (port, { method = 'POST', path = '/graphql', headers, body }) {
  if (body) headers = { 'content-type': 'application/json', ...headers }
  const outgoing = request({ host: '127.0.0.1', port, method, path, agent: false, headers })
  const [response] = await once(outgoing.end(body && JSON.stringify(body)), 'response')
  return response
}

async function firstEvent (response) {
  let seen = ''
  for await (const chunk of response.setEncoding('utf8')) {
    const data = /^event: ?next\n(?:id:.*\n)?data:(.*)\n/m.exec(seen += chunk)?.[1]
    if (data) return JSON.parse(data)
  }
  throw new Error(`The stream ended with no result: ${seen.slice(0, 300)}`)
}

// A streaming protocol may refuse a document before it starts its stream.
async function resultOf (response) {
  const type = response.headers['content-type'] ?? ''
  if (type.startsWith('text/event-stream')) return firstEvent(response)
  const body = await text(response)
  if (!type.startsWith('multipart/mixed')) return JSON.parse(body)
  const part = JSON.parse(body.split('\r\n').find((line) => line.startsWith('{"')))
  return part.payload ?? part
}

const accepting = (accept) => async (port, query) =>
  resultOf(await send(port, { headers: { accept }, body: { query } }))

async function singleConnection (port, query) {
  const path = '/graphql/stream'
  const headers = { 'x-graphql-event-stream-token': await text(await send(port, { method: 'PUT', path })) }
  const stream = await send(port, { method: 'GET', path, headers: { ...headers, accept: 'text/event-stream' } })
  try {
    const response = await send(port, { path, headers, body: { query, extensions: { operationId: '1' } } })
    if (response.statusCode !== 202) return await resultOf(response)
    response.resume()
    return (await firstEvent(stream)).payload
  } finally {
    stream.destroy()
  }
}

const overWebSocket = (protocol, start) => async (port, query) => {
  const socket = new WebSocket(`ws://127.0.0.1:${port}/graphql`, protocol)
  try {
    await once(socket, 'open')
    socket.send('{"type":"connection_init"}')
    for await (const [message] of on(socket, 'message', { close: ['close'] })) {
      const { type, payload } = JSON.parse(message)
      if (type === 'connection_ack') socket.send(JSON.stringify({ id: '1', type: start, payload: { query } }))
      if (type === 'next' || type === 'data') return payload
      if (type === 'error') return { errors: payload.errors ?? [payload].flat() }
    }
    throw new Error('The socket closed with no result')
  } finally {
    socket.terminate()
  }
}

export const transports = {
  HTTP: accepting('application/graphql-response+json'),
  SSE: accepting('text/event-stream'),
  'SSE, single connection': singleConnection,
  Multipart: accepting('multipart/mixed;subscriptionSpec=1.0'),
  WebSocket: overWebSocket('graphql-transport-ws', 'subscribe'),
  'Older WebSocket': overWebSocket('graphql-ws', 'start')
}
