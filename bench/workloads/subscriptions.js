import { FLOOR, serversOn } from '../harness/contenders.js'
import { cpuCost, DEEP, startRig } from './rig.js'

const SUBSCRIBERS = 2000
const ROOMS = 5000

export const cpuPerMessage = (target) => ({ cpu: { unit: 'µs of CPU a message', target } })

/**
 * Each subscriber has its own connection and operation id. A result is about 350 bytes, three levels deep, and the next
 * event waits until everyone has the last. With `personal`, one more field reads the subscriber's state, so that no
 * execution is shared.
 */
export async function startFanOut (scope, { events = 1, personal = false, ...options }) {
  const rig = await startRig(scope, options)
  const subscribers = scope.sized(SUBSCRIBERS)
  await rig.subscribe(subscribers, { personal })
  return cpuCost(rig.server, events * subscribers, () => rig.fanOut(events))
}

/** Each event is for one room, on its own turn of the event loop. Peers use a topic for each room. */
async function startRooms (scope, options) {
  const { server, load, subscribe } = await startRig(scope, options)
  const rooms = scope.sized(ROOMS)
  await subscribe(rooms, { ownRoom: true })
  return cpuCost(server, rooms, () => Promise.all([
    load.call('receive', { results: rooms, spin: true }),
    server.call('publishToEach', rooms)
  ]))
}

/**
 * The growth of the JavaScript heap and its buffers, after full collections, from 1,000 to 3,000 subscribers. It
 * includes Node's socket and Fastify's request, and no kernel memory.
 */
async function startIdle (scope, options) {
  const { server, subscribe, fanOut } = await startRig(scope, options)
  const subscribers = scope.sized(SUBSCRIBERS)
  // The first thousand pay for compiled code, caches and Node's pool of HTTP parsers.
  await subscribe(scope.sized(1000))
  return {
    server,
    async round () {
      const before = await server.call('heap')
      await subscribe(subscribers)
      const after = await server.call('heap')
      // Shows that they were all subscribed.
      await fanOut(1)
      return { heap: (after - before) / subscribers }
    }
  }
}

function onEachTransport ({ name, title, start = startFanOut, options, ...rest }) {
  return Object.entries({ ws: 'WebSocket', sse: 'SSE' }).map(([transport, label]) => ({
    name: `${name}-${transport}`,
    title: `${title}, ${label}`,
    servers: serversOn[transport],
    start: (scope, server) => start(scope, { name: server, transport, ...options }),
    ...rest
  }))
}

// Each subscriber has its own iterator of the pub/sub, and one resolver takes the database from the context.
const onPubSub = { ready: true, pubsub: true, eventState: true }
const measures = cpuPerMessage({ lead: 2.5, aim: 3 })

const applicationSubscriptions = [
  ...onEachTransport({
    name: 'pubsub',
    title: 'An existing schema on its pub/sub',
    measures,
    options: { ...onPubSub, app: 'chat' }
  }),
  // The floor knows no roles. Its figure would be that of the rows above.
  ...onEachTransport({
    name: 'signed-in',
    title: 'Checking `user` and `user.role`',
    measures,
    options: { ...onPubSub, app: 'signed-in', share: DEEP }
  }).map((workload) => ({ ...workload, servers: workload.servers.filter((name) => name !== FLOOR) }))
]

const basicSubscriptions = [
  { name: 'shared', title: 'One query, by `deliver`', measures: cpuPerMessage({ lead: 4 }) },
  {
    name: 'burst',
    title: '20 events in a tick',
    measures: cpuPerMessage({ lead: 20 }),
    options: { events: 20 },
    rounds: 5
  },
  {
    name: 'personal',
    title: 'A result for each subscriber',
    measures: cpuPerMessage({ lead: 3 }),
    options: { personal: true }
  },
  {
    name: 'rooms',
    title: '5,000 rooms of one subscriber',
    measures: cpuPerMessage({ lead: 1.5 }),
    start: startRooms
  }
].flatMap(onEachTransport)

export const subscriptions = [...applicationSubscriptions, ...basicSubscriptions]

export const idle = onEachTransport({
  name: 'idle',
  title: 'An idle subscriber',
  measures: { heap: { unit: 'bytes of heap', target: { lead: 2 } } },
  start: startIdle,
  once: true
})
