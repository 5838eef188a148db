// Fastify with no GraphQL. It stringifies ready data once, and makes one write for each socket and tick.
import websocket from '@fastify/websocket'
import { createContext } from '../apps/basic.js'

export async function setUp (app, { transport, query }) {
  if (transport === 'http') {
    const { queries } = await import('../load/queries.js')
    app.post('/graphql', (request, reply) => { reply.send({ data: queries[query].data(request.body) }) })
    return
  }

  const rooms = new Map()
  let subscribers = 0
  function join (request, { query, variables }, id) {
    if (!rooms.has(variables.room)) rooms.set(variables.room, { clients: [], due: [] })
    const viewer = query.includes('viewer') ? `,"viewer":${JSON.stringify(createContext(request).user)}` : ''
    rooms.get(variables.room).clients.push({ socket: request.raw.socket, id, viewer })
    subscribers++
  }

  if (transport === 'ws') {
    await app.register(websocket)
    app.get('/graphql', { websocket: true }, (socket, request) => {
      socket.on('message', (text) => {
        const { type, id, payload } = JSON.parse(text)
        if (type === 'connection_init') socket.send('{"type":"connection_ack"}')
        else join(request, payload, JSON.stringify(id))
      })
    })
  } else {
    app.post('/graphql', (request, reply) => {
      reply.hijack()
      request.raw.socket.write('HTTP/1.1 200 OK\r\ncontent-type: text/event-stream\r\nconnection: close\r\n\r\n')
      join(request, request.body)
    })
  }

  const encode = transport === 'ws' ? frames : events
  function flush (room) {
    const due = room.due.splice(0)
    const [first, second] = room.clients
    const same = transport === 'sse' && second && !first.viewer && Buffer.from(events(due, first))
    for (const client of room.clients) client.socket.write(same || encode(due, client), 'latin1')
  }

  return {
    publish (posted) {
      const room = rooms.get(posted.room)
      // Left open, for the viewer's field.
      const result = `{"data":{"posted":${JSON.stringify(posted).slice(0, -1)}`
      if (room.due.push(result) === 1) process.nextTick(flush, room)
    },
    subscribers: () => subscribers
  }
}

function events (results, { viewer }) {
  let text = ''
  for (const result of results) text += `event: next\ndata: ${result}${viewer}}}}\n\n`
  return text
}

// Every message here is ASCII, and of a length that takes WebSocket's 16-bit form.
function frames (results, { id, viewer }) {
  let text = ''
  for (const result of results) {
    const body = `{"id":${id},"type":"next","payload":${result}${viewer}}}}}`
    text += String.fromCharCode(0x81, 126, body.length >> 8, body.length & 0xff) + body
  }
  return text
}
