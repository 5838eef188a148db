// The server of the soak test, with default options. It numbers each room's events, and a new subscriber's first
// result has the number of the last.
import { setTimeout as sleep } from 'node:timers/promises'
import Fastify from 'fastify'
import graphql, { fromDeliver } from '../../dist/index.js'
import { message, typeDefs } from '../apps/basic.js'
import { serve } from '../harness/serve.js'
import { atRate } from '../harness/tools.js'
import { pubsubs } from '../servers/pubsubs.js'
import { deliverTo } from '../servers/service.js'

// Twice the default of limits.bufferedBytes, which leaves room for what the kernel buffers.
const FLOOD = { events: 512, text: 'x'.repeat(64 * 1024) }

const app = Fastify()
const latest = {}
/** The name of each room's source, where the room has one. Any but a pub/sub's means `deliver`. */
let sources = {}
let stopPublishing

function post (room, extra) {
  latest[room] = (latest[room] ?? 0) + 1
  const publish = pubsubs[sources[room]]?.publish ?? deliverTo(app.graphql)
  return publish({ ...message(room, latest[room]), ...extra })
}

const posted = {
  authorize: () => true,
  subscribe: (_, { room }) => pubsubs[sources[room]]?.subscribe(room) ?? fromDeliver(),
  initial: ({ room }) => ({ posted: message(room, latest[room] ?? 0) })
}

serve({
  async start () {
    await app.register(graphql, { schema: typeDefs, resolvers: { Subscription: { posted } } })
    await app.listen({ host: '127.0.0.1', port: 0 })
    return app.server.address().port
  },

  setSources (byRoom) {
    sources = byRoom
  },

  /** Gives each room so many events a second, spread evenly over time. */
  startEvents ({ rooms, perSecond }) {
    stopPublishing = atRate(perSecond * rooms.length, (index) => post(rooms[index % rooms.length]))
  },

  /** Returns the number of each room's last event. */
  stopEvents () {
    stopPublishing()
    return latest
  },

  async flood (room) {
    for (let event = 0; event < FLOOD.events; event++) {
      await post(room, { text: FLOOD.text })
      await sleep(8)
    }
  },

  subscribers: (room) => app.graphql.count({ field: 'posted', ...room && { filter: { arguments: { room } } } }),

  sockets: () => new Promise((resolve) => app.server.getConnections((_, count) => resolve(count)))
})
