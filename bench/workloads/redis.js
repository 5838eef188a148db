import { OURS } from '../harness/contenders.js'
import { REDIS, startRedis } from '../harness/redis.js'
import { median } from '../harness/tools.js'
import { repeat, startRig } from './rig.js'
import { cpuPerMessage, startFanOut } from './subscriptions.js'

/** One process publishes, and another holds the subscriber. */
async function startPair (scope, name) {
  const options = { name, transport: 'ws', redisPort: await startRedis(scope) }
  const publisher = scope.start('servers/host.js', 'server')
  await publisher.call('start', options)
  const rig = await startRig(scope, options)
  await rig.subscribe(1)
  return { ...rig, publisher }
}

const transfer = (publisher, load, { events, inTick }) =>
  Promise.all([load.call('receive', { results: events }), publisher.call('publish', { events, inTick })])

// The two processes share the server's core. Events go out 100 at a time.
const throughput = {
  name: 'redis-events',
  title: 'From one process to another through Redis',
  measures: { rate: { unit: 'events a second', higherIsBetter: true } },
  servers: [OURS, 'mercurius'],
  async start (scope, name) {
    const { server, load, publisher } = await startPair(scope, name)
    const events = 2000
    const step = () => transfer(publisher, load, { events, inTick: 100 })
    return {
      server,
      async round (milliseconds) {
        const { done, seconds } = await repeat(milliseconds, events, step)
        return { rate: done / seconds }
      }
    }
  }
}

/** The median microseconds from publishing an event to its arrival at the client. */
async function delayOf (publisher, load, events) {
  await load.call('takeArrivals')
  const sent = await publisher.call('publishSlowly', events)
  await load.call('receive', { results: events })
  return median((await load.call('takeArrivals')).map((arrived, index) => arrived - sent[index]))
}

// The median time from publishing to the client through Redis, less the same within one process.
const delay = {
  name: 'redis-delay',
  title: 'Delay that Redis adds',
  measures: { delay: { unit: 'µs' } },
  servers: [OURS, 'mercurius'],
  async start (scope, name) {
    const pair = await startPair(scope, name)
    const alone = await startRig(scope, { name, transport: 'ws' })
    await alone.subscribe(1)
    // Slow events alone would leave the code cold.
    for (const [publisher, load] of [[pair.publisher, pair.load], [alone.server, alone.load]]) {
      for (let step = 0; step < 5; step++) await transfer(publisher, load, { events: 1000, inTick: 1 })
    }
    return {
      server: pair.server,
      round: async () => ({
        delay: await delayOf(pair.publisher, pair.load, 100) - await delayOf(alone.server, alone.load, 100)
      })
    }
  }
}

const fanOut = {
  name: 'redis-shared',
  title: '2,000 subscribers through Redis, WebSocket',
  section: 'scale',
  measures: cpuPerMessage({ within: 1.25 }),
  servers: [OURS],
  baseline: 'in memory',
  async start (scope, name) {
    const redisPort = name === OURS ? await startRedis(scope) : undefined
    return startFanOut(scope, { name: OURS, transport: 'ws', redisPort })
  }
}

export const redis = [throughput, delay, fanOut].map((workload) => ({ ...workload, needs: [REDIS] }))
