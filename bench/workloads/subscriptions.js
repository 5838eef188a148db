import { cpuCost, serversOn, startRig, transportNames } from './rig.js'

export const SUBSCRIBERS = 2000
const ROOMS = 5000

export async function startFanOut (scope, options, { events = 1, personal = false } = {}) {
  const rig = await startRig(scope, options)
  await rig.subscribe(SUBSCRIBERS, { personal })
  return cpuCost(rig.server, events * SUBSCRIBERS, () => rig.fanOut(events))
}

async function startRooms (scope, options) {
  const { server, load, subscribe } = await startRig(scope, options)
  await subscribe(ROOMS, { ownRoom: true })
  return cpuCost(server, ROOMS, () => Promise.all([load.call('receive', { results: ROOMS, spin: true }), server.call('publishToEach', ROOMS)]))
}

async function startIdle (scope, options) {
  const { server, subscribe, fanOut } = await startRig(scope, options)
  // The first thousand pay for compiled code, caches and Node's pool of HTTP parsers.
  await subscribe(1000)
  return {
    server,
    async round () {
      const before = await server.call('heap')
      await subscribe(SUBSCRIBERS)
      const after = await server.call('heap')
      // Shows that they were all subscribed.
      await fanOut(1)
      return (after - before) / SUBSCRIBERS
    }
  }
}

const onEachTransport = ({ name, title, start, ...rest }) => Object.entries(transportNames).map(([transport, label]) => ({
  name: `${name}-${transport}`,
  title: `${title}, ${label}`,
  unit: 'µs of CPU a message',
  servers: serversOn[transport],
  start: (scope, server) => start(scope, { name: server, transport }),
  ...rest
}))

export const subscriptions = [
  { name: 'shared', title: '2,000 subscribers to one query', target: { lead: 4 }, start: startFanOut },
  { name: 'burst', title: '20 events in a tick', target: { lead: 20 }, rounds: 3, start: (scope, options) => startFanOut(scope, options, { events: 20 }) },
  { name: 'personal', title: 'A result for each subscriber', target: { lead: 3 }, start: (scope, options) => startFanOut(scope, options, { personal: true }) },
  { name: 'rooms', title: '5,000 subscribers in 5,000 rooms', target: { lead: 1.5 }, start: startRooms },
  { name: 'idle', title: 'An idle subscriber', unit: 'bytes of heap', once: true, target: { lead: 2 }, start: startIdle }
].flatMap(onEachTransport)
