import { setTimeout as sleep } from 'node:timers/promises'
import { OURS } from '../harness/contenders.js'
import { REDIS, startRedis } from '../harness/redis.js'
import { until } from '../harness/tools.js'
import { startRig } from './rig.js'

const withHistory = { name: OURS, transport: 'ws', history: true }

/** The seconds that a task takes, and those of the server's CPU meanwhile. */
async function timesOf (server, task) {
  const before = await server.call('cpu')
  const start = performance.now()
  await task()
  return { time: (performance.now() - start) / 1000, cpu: (await server.call('cpu') - before) / 1e6 }
}

const cpu = { unit: 'seconds of CPU', unpublished: true }

const DEPLOY = { subscribers: 3000, events: 200 }

// One process stores the events in Redis and is killed. The subscribers resume on a new one, 100 handshakes at a time.
// It has `eventState`, and one field waits 2 ms, as for a database. Unshared, that would be 600,000 executions.
const deploy = {
  name: 'deploy',
  title: 'A deploy: 3,000 subscribers each replay 200 events, on a 256 MB heap',
  needs: [REDIS],
  measures: {
    time: { unit: 'seconds until all have caught up' },
    cpu,
    executions: { unit: 'executions', noRatio: true, target: { atMost: DEPLOY.subscribers * DEPLOY.events / 20 } },
    memory: { unit: 'MB resident at the peak', noRatio: true }
  },
  async start (scope) {
    const options = { ...withHistory, redisPort: await startRedis(scope) }
    const old = await startRig(scope, options)
    const after = await old.load.call('takeCursor', { port: old.port, room: 0 })
    await old.server.call('publish', { events: DEPLOY.events })
    await old.server.stop()

    const withDatabase = { app: 'chat', databaseDelay: 2, eventState: true, heap: 256 }
    const { server, load, port } = await startRig(scope, { ...options, ...withDatabase })
    const count = scope.sized(DEPLOY.subscribers)
    return {
      server,
      round: async () => ({
        ...await timesOf(server, () => Promise.all([
          load.call('receive', { results: count * DEPLOY.events }),
          load.call('subscribe', { port, count, transport: 'ws', cursors: Array(count).fill(after) })
        ])),
        executions: (await server.call('stats')).executions,
        memory: await server.call('peakMemory') / 1e6
      })
    }
  }
}

const QUIET = { subscribers: 200, eventsBetween: 45, roundTrip: 100 }

// Each client has a cursor of its own. They resume on a new process, behind a proxy that adds 50 ms each way to Redis.
// The time runs until each has a new event.
const quietResumes = {
  name: 'quiet-resumes',
  title: '200 resumes in quiet rooms, past up to 9,000 events, with Redis 100 ms away',
  needs: [REDIS],
  measures: { time: { unit: 'seconds until all are live', target: { atMost: 3 } }, cpu },
  async start (scope) {
    const redisPort = await startRedis(scope)
    const near = await startRig(scope, { ...withHistory, redisPort })
    const count = scope.sized(QUIET.subscribers)
    const cursors = []
    while (cursors.length < count) {
      cursors.push(await near.load.call('takeCursor', { port: near.port, room: cursors.length }))
      await near.server.call('publishElsewhere', QUIET.eventsBetween)
    }

    // A new process, which has seen none of those events.
    const proxy = scope.start('load/slow-link.js', 'load')
    const farPort = await proxy.call('start', { port: redisPort, delay: QUIET.roundTrip / 2 })
    const { server, load, subscribe } = await startRig(scope, { ...withHistory, redisPort: farPort })
    return {
      server,
      round: () => timesOf(server, async () => {
        await subscribe(count, { ownRoom: true, cursors })
        await Promise.all([load.call('receive', { results: count }), near.server.call('publishToEach', count)])
      })
    }
  }
}

/** A server that publishes steadily to random rooms, and real graphql-ws clients that reconnect after a second. */
async function startWithClients (scope, options, { clients, rooms, perSecond }) {
  const server = scope.start('servers/host.js', 'server')
  const load = scope.start('load/clients.js', 'load')
  const port = await server.call('start', options)
  await load.call('connect', { port, count: clients, rooms, resumes: options.name === OURS })
  await until(async () => await server.call('subscribers') === clients, `${clients} subscribers`)
  await sleep(200)
  return {
    server,
    load,

    /** Publishes for as long as `disturb` runs, and returns what the clients got. */
    async publishDuring (disturb) {
      await server.call('startPublishing', { rooms, perSecond })
      await disturb()
      return load.call('tally', await server.call('stopPublishing'))
    }
  }
}

const arrived = { unit: '% of events that arrive', higherIsBetter: true, noRatio: true, target: { atLeast: 100 } }

// 500 events a second go to random rooms, with the default history in Redis. After 25 s every client is dropped.
const blip = {
  name: 'blip',
  title: '1,000 clients among 10,000 rooms lose their connections for a second',
  needs: [REDIS],
  measures: { missed: { unit: 'clients told `EVENTS_MISSED`', noRatio: true, target: { atMost: 0 } }, arrived },
  async start (scope) {
    const options = { ...withHistory, redisPort: await startRedis(scope) }
    const traffic = { clients: scope.sized(1000), rooms: 10_000, perSecond: 500 }
    const { server, load, publishDuring } = await startWithClients(scope, options, traffic)
    return {
      server,
      round: () => publishDuring(async () => {
        // The default history holds 20 s of this traffic.
        await sleep(25_000)
        await load.call('dropAll')
        await sleep(2000)
      })
    }
  }
}

// 20 events a second for 10 s, with the same drops for every server. Only this server has a history, and only its
// clients are wrapped in `resuming`.
const drops = {
  name: 'drops',
  title: '200 clients whose connections drop at random, every 10 s on average',
  servers: [OURS, 'mercurius', 'graphql-ws'],
  measures: { arrived },
  async start (scope, name) {
    const traffic = { clients: scope.sized(200), rooms: 1, perSecond: 20 }
    const { server, load, publishDuring } = await startWithClients(scope, { ...withHistory, name }, traffic)
    return { server, round: () => publishDuring(() => load.call('dropAtRandom', { seconds: 10, meanSeconds: 10 })) }
  }
}

export const resuming = [deploy, blip, quietResumes, drops]
  .map((workload) => ({ servers: [OURS], once: true, ...workload }))
