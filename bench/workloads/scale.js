import { cpuCost, OURS, repeat, startRig } from './rig.js'

const amongMany = {
  name: 'among-many',
  title: 'An event for one of 100,000 subscribers, in process',
  unit: 'µs of CPU an event',
  servers: [OURS],
  baseline: 'among 1,000',
  target: { within: 2 },
  async start (scope, name) {
    const server = scope.start('servers/in-process.js', 'server')
    await server.call('start', { subscribers: name === OURS ? 100_000 : 1000 })
    return cpuCost(server, 20_000, () => server.call('publishToOne', 20_000))
  }
}

const loopHold = {
  name: 'loop-hold',
  title: 'Longest hold of the event loop, an event to 10,000 sockets',
  unit: 'ms',
  servers: [OURS],
  summarise: (holds) => Math.max(...holds),
  target: { atMost: 50 },
  async start (scope, name) {
    const { server, subscribe, fanOut } = await startRig(scope, { name })
    await subscribe(5000, { transport: 'ws' })
    await subscribe(5000, { transport: 'sse' })
    return {
      server,
      async round (milliseconds) {
        await server.call('watchLoop')
        await repeat(milliseconds, 1, () => fanOut(1))
        return server.call('longestHold')
      }
    }
  }
}

export const scale = [amongMany, loopHold]
