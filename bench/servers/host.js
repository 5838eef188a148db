// The process of one server. Each module beside this one sets its server up on the given Fastify instance, and returns
// `publish(message)` and `subscribers()`, or for live queries `invalidate({ type, id })`.
import { createRequire } from 'node:module'
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'
import { promisify } from 'node:util'
import Fastify from 'fastify'
import { message, roomName, scatter } from '../apps/basic.js'
import { serve } from '../harness/serve.js'
import { atRate, clock, seededRandom } from '../harness/tools.js'

const app = Fastify()
let server
let published = 0
let application
let watch
let steady

const post = () => server.publish(message(roomName(0), ++published))

function checkOneCopy (name) {
  const folder = new RegExp(`^.*node_modules[\\\\/]${name}(?=[\\\\/])`)
  const copies = new Set(Object.keys(createRequire(import.meta.url).cache).flatMap((file) => folder.exec(file) ?? []))
  if (copies.size <= 1) return
  throw new Error(`Expected one copy of ${name}, got ${[...copies].join(' and ')}. Run node bench/install.js.`)
}

serve({
  async start ({ name, ...options }) {
    const { setUp } = await import(`./${name}.js`)
    server = await setUp(app, options)
    application = await import(`../apps/${options.app ?? 'basic'}.js`)
    await app.listen({ host: '127.0.0.1', port: 0 })
    for (const shared of ['graphql', 'fastify', 'ws']) checkOneCopy(shared)
    return app.server.address().port
  },

  subscribers: () => server.subscribers(),
  stats: () => server.stats(),
  sockets: promisify((_, done) => app.server.getConnections(done)),
  databaseQueries: () => application.databaseQueries(),
  runs: () => application.runs(),

  async invalidate (object) {
    await server.invalidate(object)
  },

  /** Changes a task of the boards in memory, and invalidates it. */
  async updateTask ({ id, revision }) {
    application.updateTask(id, revision)
    await server.invalidate({ type: 'Task', id })
  },

  /** Publishes to the one room, `inTick` events at a time. */
  async publish ({ events, inTick = events }) {
    for (let sent = 0; sent < events; sent += inTick) await Promise.all(Array.from({ length: inTick }, post))
  },

  /** Publishes an event to each room, each on its own turn of the event loop. */
  async publishToEach (rooms) {
    published++
    for (let step = 0; step < rooms; step++) {
      await server.publish(message(roomName(scatter(step, rooms)), published))
      await nextTurn()
    }
  },

  /** Publishes an event to each room, all in one tick. */
  async publishToAll (rooms) {
    published++
    await Promise.all(Array.from({ length: rooms }, (_, room) => server.publish(message(roomName(room), published))))
  },

  /** Publishes to rooms that have no subscribers. */
  async publishElsewhere (events) {
    await Promise.all(Array.from({ length: events }, (_, index) => server.publish(message(`elsewhere-${index}`, 1))))
  },

  /** Publishes at a steady rate, each event to a random room. */
  startPublishing ({ rooms, perSecond }) {
    const random = seededRandom()
    const latest = {}
    const stop = atRate(perSecond, () => {
      const room = roomName(Math.floor(random() * rooms))
      server.publish(message(room, latest[room] = (latest[room] ?? 0) + 1))
    })
    steady = { latest, stop }
  },

  /** Returns the number of each room's last event. */
  stopPublishing () {
    steady.stop()
    return steady.latest
  },

  /** Publishes with a pause after each event, and returns when each was published. */
  async publishSlowly (events) {
    const times = []
    while (times.length < events) {
      times.push(clock())
      await post()
      await sleep(2)
    }
    return times
  },

  watchLoop () {
    let last = performance.now()
    watch = { longest: 0 }
    ;(function turn () {
      const now = performance.now()
      watch.longest = Math.max(watch.longest, now - last)
      last = now
      watch.next = setImmediate(turn)
    })()
  },

  /** The longest time between two turns of the event loop since `watchLoop`, in milliseconds. */
  async longestHold () {
    await nextTurn()
    clearImmediate(watch.next)
    return watch.longest
  }
})
