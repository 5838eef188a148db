import { OURS } from '../harness/contenders.js'
import { cpuCost, DEEP, repeat, startRig } from './rig.js'

// In process, with callbacks for subscribers. With the same recipients, only the index's size differs from the
// baseline's. With all as recipients, each event also waits for memory that no recent one has touched.
const amongMany = [
  ['among-many', 'An event for one of 100,000 subscribers, 1,000 of them active', 1000],
  ['among-many-cold', 'The same, with all active']
].map(([name, title, recipients]) => ({
  name,
  title,
  measures: { cpu: { unit: 'µs of CPU', target: { within: 2 } } },
  servers: [OURS],
  baseline: 'among 1,000',
  async start (scope, name) {
    const server = scope.start('servers/in-process.js', 'server')
    await server.call('start', { subscribers: name === OURS ? scope.sized(100_000) : 1000 })
    return cpuCost(server, 20_000, () => server.call('publishToOne', { events: 20_000, recipients }))
  }
}))

// The longest time between two turns of the loop in any round, with half the sockets on each of WebSocket and SSE.
const loopHold = {
  name: 'loop-hold',
  title: 'Longest hold of the event loop, an event to 10,000 sockets',
  measures: { hold: { unit: 'ms', summarise: (holds) => Math.max(...holds), target: { atMost: 50 } } },
  servers: [OURS],
  async start (scope, name) {
    const { server, subscribe, fanOut } = await startRig(scope, { name })
    await subscribe(scope.sized(5000), { transport: 'ws' })
    await subscribe(scope.sized(5000), { transport: 'sse' })
    return {
      server,
      async round (milliseconds) {
        await server.call('watchLoop')
        await repeat(milliseconds, 1, () => fanOut(1))
        return { hold: await server.call('longestHold') }
      }
    }
  }
}

const SOCKETS = 10_000
const ROOMS_EACH = 10

// Each socket subscribes to the same ten rooms, and each room gets an event in one tick. The time includes the load's
// parsing of all the results on its one core. The heap is the whole process's, after full collections.
const manySubscriptions = {
  name: 'scale',
  title: '100,000 subscriptions over 10,000 WebSockets, an event for each',
  servers: [OURS],
  measures: { time: { unit: 'ms until the last has it' }, heap: { unit: 'MB of heap' } },
  async start (scope, name) {
    const { server, load, subscribe } = await startRig(scope, { name, transport: 'ws' })
    const sockets = scope.sized(SOCKETS)
    await subscribe(sockets, { roomsEach: ROOMS_EACH })
    const step = () => Promise.all([
      load.call('receive', { results: sockets * ROOMS_EACH }),
      server.call('publishToAll', ROOMS_EACH)
    ])
    return {
      server,
      async round (milliseconds) {
        const { done, seconds } = await repeat(milliseconds, 1, step)
        return { time: seconds * 1000 / done, heap: await server.call('heap') / 1e6 }
      }
    }
  }
}

// In process, with callbacks for subscribers. The first reads a string of the state, and the second checks `user` and
// `user.role`, and reads `user.name`.
const differentStates = [
  ['different-states', 'An event for 20,000 different states, with `eventState`', { app: 'chat' }],
  ['different-deep', 'The same with nested states, under `deep`', { app: 'signed-in', share: DEEP }]
].map(([name, title, options]) => ({
  name,
  title,
  servers: [OURS],
  baseline: 'for 2,000',
  measures: { cpu: { unit: 'µs of CPU', target: { within: 13 } } },
  async start (scope, name) {
    const server = scope.start('servers/different-states.js', 'server')
    await server.call('start', { ...options, count: scope.sized(name === OURS ? 20_000 : 2000) })
    return cpuCost(server, 1, () => server.call('publish'))
  }
}))

export const scale = [manySubscriptions, loopHold, ...differentStates, ...amongMany]
