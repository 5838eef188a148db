import { setTimeout as sleep } from 'node:timers/promises'
import { LIVE_STORE, OURS } from '../harness/contenders.js'
import { POSTGRES, startPostgres } from '../harness/postgres.js'
import { clock, median, seededRandom, until } from '../harness/tools.js'
import { cpuCost } from './rig.js'
import { cpuPerMessage } from './subscriptions.js'

// Imported late, since it needs packages that the first run installs.
const loadBoards = () => import('../apps/boards.js')

/** A server, and clients that all have their first result. `writes` counts the writes to each board. */
async function startBoards (scope, options, { count, boardCount }) {
  const server = scope.start('servers/host.js', 'server')
  const load = scope.start('load/live.js', 'load')
  const port = await server.call('start', { ...options, app: 'boards', ready: true, live: true })
  const writes = Array(boardCount).fill(0)
  const catchUp = (spin) => load.call('catchUp', { writes, spin })
  async function connect (atOnce) {
    await load.call('connect', { port, count, boardCount, atOnce })
    await catchUp()
  }
  await connect(100)
  return { server, load, writes, connect, catchUp }
}

const oneQuery = {
  name: 'live-shared',
  title: '2,000 clients on one live query',
  measures: cpuPerMessage({ lead: 5 }),
  async start (scope, name) {
    const { taskOfWrite } = await loadBoards()
    const count = scope.sized(2000)
    const { server, writes, catchUp } = await startBoards(scope, { name }, { count, boardCount: 1 })
    // The next write waits until everyone has the last, so each write is one message for each client.
    return cpuCost(server, count, () => {
      const revision = ++writes[0]
      return Promise.all([catchUp(true), server.call('updateTask', { id: taskOfWrite(0, revision), revision })])
    })
  }
}

/**
 * 5,000 clients on 50 boards. Each server has a PostgreSQL of its own, since the writes change it. This process makes
 * them, and then tells the server, so that a busy server can neither slow the writes nor put off a commit's time.
 */
async function startInPostgres (scope, name) {
  const [{ default: pg }, { BOARDS, seed, taskOfWrite, UPDATE_TASK }] = await Promise.all([import('pg'), loadBoards()])
  const postgres = await startPostgres(scope, seed)
  // One connection keeps the writes in order. They don't wait for the disk, whose speed is not the subject.
  const writer = new pg.Pool({ ...postgres, max: 1, options: '-c synchronous_commit=off' })
  scope.own({ stop: () => writer.end() })
  const rig = await startBoards(scope, { name, postgres }, { count: scope.sized(5000), boardCount: BOARDS })

  async function writeTo (board) {
    const write = ++rig.writes[board]
    const id = taskOfWrite(board, write)
    await writer.query(UPDATE_TASK, [id, write])
    const at = clock()
    await rig.server.call('invalidate', { type: 'Task', id })
    return { board, write, at }
  }
  return { ...rig, writeTo }
}

const WRITES = { perSecond: 100, seconds: 2 }

// The peer needs longer for these writes than they take, so its delay would grow with a longer round.
const steadyWrites = {
  name: 'live-postgres',
  title: '5,000 clients, 100 writes a second',
  needs: [POSTGRES],
  rounds: 5,
  measures: {
    delay: { unit: 'ms from commit to the last client' },
    slowest: { unit: 'ms for the slowest write', unpublished: true },
    runs: { unit: 'runs a write', noRatio: true, target: { atMost: 1 } },
    queries: { unit: 'database queries a write', noRatio: true }
  },
  async start (scope, name) {
    const { server, load, writes, writeTo, catchUp } = await startInPostgres(scope, name)
    const random = seededRandom()
    const count = WRITES.perSecond * WRITES.seconds
    const totals = () => Promise.all([server.call('runs'), server.call('databaseQueries')])
    return {
      server,
      async round () {
        const before = await totals()
        const commits = await Promise.all(Array.from({ length: count }, async (_, index) => {
          await sleep(index * 1000 / WRITES.perSecond)
          return writeTo(Math.floor(random() * writes.length))
        }))
        await catchUp()
        // Runs may still follow whose results the clients have already. They count, and must not slow the next round.
        let after = await totals()
        await until(async () => {
          const [, queries] = after
          await sleep(200)
          after = await totals()
          return after[1] === queries
        }, 'the last run')
        const delays = (await load.call('arrivalsOf', commits)).map((at, index) => (at - commits[index].at) / 1000)
        const [runs, queries] = after.map((total, index) => (total - before[index]) / count)
        return { delay: median(delays), slowest: Math.max(...delays), runs, queries }
      }
    }
  }
}

// As many handshakes at a time as fit Node's backlog of 511. With more, the kernel makes clients wait a second.
const AT_ONCE = 500

const reconnect = {
  name: 'live-reconnect',
  title: '5,000 live queries reconnect at once',
  needs: [POSTGRES],
  rounds: 5,
  measures: {
    time: { unit: 'ms until all are current' },
    runs: { unit: 'runs', noRatio: true, target: { atMost: 500 } }
  },
  async start (scope, name) {
    const { server, load, writes, writeTo, connect } = await startInPostgres(scope, name)
    return {
      server,
      async round () {
        await load.call('dropAll')
        await until(async () => await server.call('sockets') === 0, 'the last socket to close')
        // Every board changes while its clients are away, so no earlier result will do.
        for (const board of writes.keys()) await writeTo(board)
        const before = await server.call('runs')
        const start = performance.now()
        await connect(AT_ONCE)
        return { time: performance.now() - start, runs: await server.call('runs') - before }
      }
    }
  }
}

const FEW = 1000
const MANY = 100_000
/** Longer than the default `interval` of live queries, so that each write finds its query ready to run at once. */
const PAUSE = 110

/** So many live queries in process. A round gives the CPU for a write that one of them depends on. */
async function startMany (scope, name, count) {
  const server = scope.start('servers/many-live.js', 'server')
  await server.call('start', name)
  // The first thousand pay for compiled code and caches.
  await server.call('watch', FEW)
  const before = await server.call('heap')
  await server.call('watch', count - FEW)
  const heap = (await server.call('heap') - before) / (count - FEW)
  const { round } = cpuCost(server, FEW, () => server.call('write', FEW).then(() => sleep(PAUSE)))
  return { server, round: async (milliseconds) => ({ ...await round(milliseconds), heap }) }
}

const many = {
  name: 'live-many',
  title: '100,000 different live queries',
  rounds: 7,
  measures: { cpu: { unit: 'µs of CPU an invalidation' }, heap: { unit: 'bytes of heap each' } },
  start: (scope, name) => startMany(scope, name, scope.sized(MANY))
}

const amongMany = {
  name: 'live-index',
  title: 'An invalidation among 100,000 live queries',
  section: 'scale',
  servers: [OURS],
  baseline: 'among 1,000',
  measures: { cpu: { unit: 'µs of CPU', target: { within: 2 } } },
  start: (scope, name) => startMany(scope, OURS, name === OURS ? scope.sized(MANY) : FEW)
}

export const live = [oneQuery, steadyWrites, reconnect, many, amongMany]
  .map((workload) => ({ servers: [OURS, LIVE_STORE], ...workload }))
