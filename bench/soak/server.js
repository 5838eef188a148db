// The server of the soak test, with default options. It numbers each room's events, and tells a new subscriber where they stand.
import { setTimeout as sleep } from 'node:timers/promises'
import Fastify from 'fastify'
import graphql from '../../dist/index.js'
import { message, typeDefs } from '../apps/basic.js'
import { serve } from '../harness/serve.js'
import { deliverTo } from '../servers/service.js'

// Twice the default of limits.bufferedBytes, which leaves room for what the kernel buffers.
const FLOOD = { events: 512, text: 'x'.repeat(64 * 1024) }

const app = Fastify()
const latest = {}
let ticker

const post = (room, extra) => deliverTo(app.graphql)({ ...message(room, latest[room] = (latest[room] ?? 0) + 1), ...extra })

serve({
  async start () {
    await app.register(graphql, {
      schema: typeDefs,
      resolvers: { Subscription: { posted: { initial: ({ room }) => ({ posted: message(room, latest[room] ?? 0) }) } } }
    })
    await app.listen({ host: '127.0.0.1', port: 0 })
    return app.server.address().port
  },

  /** Gives each room so many events a second, spread evenly over time. */
  startEvents ({ rooms, perSecond }) {
    const start = performance.now()
    let sent = 0
    ticker = setInterval(() => {
      const due = (performance.now() - start) / 1000 * perSecond * rooms.length
      for (; sent < due; sent++) post(rooms[sent % rooms.length])
    }, 5)
  },

  /** Returns the number of each room's last event. */
  stopEvents () {
    clearInterval(ticker)
    return latest
  },

  async flood (room) {
    for (let event = 0; event < FLOOD.events; event++) {
      await post(room, { text: FLOOD.text })
      await sleep(8)
    }
  },

  subscribers: (room) => app.graphql.count({ field: 'posted', ...room && { filter: { arguments: { room } } } }),

  sockets: () => new Promise((resolve) => app.server.getConnections((_, count) => resolve(count))),

  peakMemory: () => process.resourceUsage().maxRSS * 1024
})
