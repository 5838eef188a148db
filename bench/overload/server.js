// The server of bench/overload.js: each subscriber's result needs a query, and the database can't keep up.
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'
import { getHeapStatistics } from 'node:v8'
import Fastify from 'fastify'
import { message, resolvers, roomName, typeDefs } from '../apps/basic.js'
import { serve } from '../harness/serve.js'
import { atRate } from '../harness/tools.js'
import { pubsubs } from '../servers/pubsubs.js'
import { connectBroker, deliverTo, importBuilt } from '../servers/service.js'

const { default: graphql } = await importBuilt('index.js')

const app = Fastify()
const pendingQueries = []
let queriesPerTick = Infinity
let published = 0
let publish
let stopPublishing
let peakHeap = 0

const TICK = 10
setInterval(() => {
  for (const answer of pendingQueries.splice(0, queriesPerTick)) answer()
  peakHeap = Math.max(peakHeap, getHeapStatistics().used_heap_size)
}, TICK)

async function viewer (_, __, { state }) {
  if (queriesPerTick < Infinity) await new Promise((resolve) => pendingQueries.push(resolve))
  return state.user
}

// Parsed, so that no two events share a string.
const post = (extra) => publish(JSON.parse(JSON.stringify({ ...message(roomName(0), ++published), ...extra })))

serve({
  async start ({ redisPort, history, source }) {
    const pubsub = pubsubs[source]
    const posted = { authorize: () => true, subscribe: (_, { room }) => pubsub.subscribe(room) }
    await app.register(graphql, {
      schema: typeDefs,
      resolvers: { ...resolvers(), Message: { viewer }, ...pubsub && { Subscription: { posted } } },
      state: (request) => ({ user: request.headers['x-user'] }),
      history,
      ...await connectBroker(redisPort)
    })
    publish = pubsub?.publish ?? deliverTo(app.graphql)
    await app.listen({ host: '127.0.0.1', port: 0 })
    return app.server.address().port
  },

  subscribers: () => app.graphql.count({ field: 'posted' }),

  startOverload ({ eventsPerSecond, queriesPerSecond }) {
    queriesPerTick = queriesPerSecond * TICK / 1000
    stopPublishing = atRate(eventsPerSecond, () => post())
  },

  /** Stops the events, and lets the database answer at once. Returns the number of the last event. */
  endOverload () {
    stopPublishing()
    queriesPerTick = Infinity
    return published
  },

  /** Publishes events with an unselected member of so many bytes. Returns the number of the last. */
  async publishLarge ({ events, bytes }) {
    const attachment = 'x'.repeat(bytes)
    while (published < events) {
      await post({ attachment })
      await nextTurn()
    }
    return published
  },

  /** Publishes events with a text of so many bytes, at a pace that a reader can keep. Returns the last number. */
  async publishLong ({ events, bytes }) {
    const text = 'x'.repeat(bytes)
    while (published < events) {
      await post({ text })
      await sleep(2)
    }
    return published
  },

  peakHeap: () => peakHeap
})
