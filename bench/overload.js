import { setTimeout as sleep } from 'node:timers/promises'
import { roomName, subscription } from './apps/basic.js'
import { prepareBuild } from './harness/against.js'
import { pinToLoadCore, startChild } from './harness/child.js'
import { conclude } from './harness/page.js'
import { REDIS, startRedis } from './harness/redis.js'
import { figure, megabytes, readFlags, refuse, until } from './harness/tools.js'
import { Subscriber } from './load/subscriber.js'
import { pubsubs } from './servers/pubsubs.js'

const usage = `node bench/overload.js [flags]

Gives a server of its own, with default limits and a heap of 256 MB, more work than it can do. The process must live and
answer queries, and each subscriber must get every event in order, or be disconnected with no gap before that. A client
that has stopped reading must be disconnected.

  --seconds n    How long each overload lasts (20).
  --only text    Only the cases with this text in their titles.
  --build build  Run another build of this package: a built checkout's folder, or a git revision.
  --write        Put the figures in docs/reference/benchmark-method.md.`

const flags = readFlags(usage, { seconds: 20, only: '', build: '', write: false })
if (flags.write && (flags.build || flags.only)) refuse('--write records every case, and takes no --build or --only')

const QUERIES_A_SECOND = 2000
const QUERY_TIMEOUT = 10_000

// Each subscriber needs a query of its own for each event, from a simulated database. When the events stop, the
// database is made fast, so that what is pending can drain.
const overload = (eventsPerSecond) => async (server) => {
  await server.call('startOverload', { eventsPerSecond, queriesPerSecond: QUERIES_A_SECOND })
  await sleep(flags.seconds * 1000)
  return server.call('endOverload')
}

const cases = [
  ...[50, 1000].flatMap((rate) => [false, true].map((inRedis) => ({
    title: `${figure(rate)} events a second for ${flags.seconds} s, ${inRedis ? 'through Redis' : 'in memory'}`,
    subscribers: 200,
    inRedis,
    publish: overload(rate)
  }))),
  {
    title: '10,000 events of 60 KB, with `history: true`',
    subscribers: 2,
    history: true,
    publish: (server) => server.call('publishLarge', { events: 10_000, bytes: 60_000 })
  },
  ...Object.keys(pubsubs).map((source) => ({
    title: `4,000 events of 10 KB from ${source}, and half of the clients stalled`,
    subscribers: 8,
    stalled: 4,
    source,
    publish: (server) => server.call('publishLong', { events: 4000, bytes: 10_000 })
  }))
].filter(({ title }) => title.includes(flags.only))
if (cases.length === 0) refuse(`No case has "${flags.only}" in its title`)

/** Opens a subscriber, and returns a record of its last event, and of its disconnection or the first wrong result. */
function listen (port, index) {
  const user = `user-${index}`
  const stream = { last: 0, disconnected: false, fault: undefined }
  stream.subscriber = new Subscriber({
    port,
    user,
    transport: index % 2 === 0 ? 'ws' : 'sse',
    requests: [{ query: subscription(true), variables: { room: roomName(0) } }],
    onResult (result) {
      const posted = result.data?.posted
      if (!result.errors && posted?.number === stream.last + 1 && posted.viewer === user) stream.last++
      else stream.fault ??= `${user} had event ${stream.last}, then got ${JSON.stringify(result).slice(0, 300)}`
    },
    onEnd: () => { stream.disconnected = true }
  })
  return stream
}

/**
 * Sends a query that needs no database ten times a second until the signal aborts, and returns the longest wait in
 * milliseconds.
 */
async function queryMeanwhile (port, signal) {
  let slowest = 0
  for (let x = 0; !signal.aborted; x++) {
    const start = performance.now()
    const url = `http://127.0.0.1:${port}/graphql?${new URLSearchParams({ query: `{ add(x: ${x}, y: 2) }` })}`
    const result = await (await fetch(url, { signal: AbortSignal.timeout(QUERY_TIMEOUT) })).json()
    if (result.data?.add !== x + 2) throw new Error(`A query got ${JSON.stringify(result)}`)
    slowest = Math.max(slowest, performance.now() - start)
    await sleep(100)
  }
  return slowest
}

/** Stops these clients reading, and returns a function that lets them read on. */
function stall (streams) {
  for (const { subscriber } of streams) subscriber.socket.pause()
  // They still write. Otherwise heartbeats would remove those on WebSocket, whatever their backlog.
  const pongs = setInterval(() => streams.forEach(({ subscriber }) => subscriber.pong()), 1000).unref()
  return () => {
    clearInterval(pongs)
    for (const { subscriber } of streams) subscriber.socket.resume()
  }
}

async function run ({ subscribers, stalled = 0, inRedis, history, source, publish }, dist) {
  const running = []
  const done = new AbortController()
  try {
    const redisPort = inRedis ? await startRedis({ own: (redis) => running.push(redis) }) : undefined
    const server = startChild('overload/server.js', 'server', { heap: 256, dist })
    running.unshift(server)
    const port = await server.call('start', { redisPort, history, source })
    const streams = Array.from({ length: subscribers }, (_, index) => listen(port, index))
    await until(async () => await server.call('subscribers') === subscribers, `${subscribers} subscribers`)

    async function publishAndDrain () {
      const readOn = stall(streams.slice(0, stalled))
      const last = await publish(server)
      const onlyReadersLeft = async () => await server.call('subscribers') <= subscribers - stalled
      await until(onlyReadersLeft, 'the server to disconnect the stalled clients', 10)
      readOn()
      const isSettled = (stream) => stream.fault || stream.disconnected || stream.last === last
      await until(() => streams.every(isSettled), 'every subscriber to catch up or be disconnected', 120)
        .catch((error) => {
          throw new Error(`${error.message}: one has event ${streams.find((one) => !isSettled(one)).last} of ${last}`)
        })
      done.abort()
    }
    const [slowestQuery] = await Promise.all([queryMeanwhile(port, done.signal), publishAndDrain()])
    const faulty = streams.find(({ fault }) => fault)
    if (faulty) throw new Error(faulty.fault)
    if (stalled > 0 && streams.slice(stalled).some((stream) => stream.disconnected)) {
      throw new Error('A client that kept reading was disconnected')
    }
    const disconnected = streams.filter((stream) => stream.disconnected).length
    console.error(`  ${figure(await server.call('cpu') / 1e6)} s of the server's CPU`)
    // The peak includes garbage that has not been collected yet.
    const peakHeap = await server.call('peakHeap')
    return [subscribers - disconnected, disconnected, `${figure(slowestQuery)} ms`, megabytes(peakHeap)]
  } finally {
    done.abort()
    for (const child of running) await child.stop()
  }
}

const dist = flags.build && prepareBuild(flags.build)
pinToLoadCore()

const rows = []
for (const { title, ...options } of cases) {
  console.error(title)
  if (options.inRedis && !REDIS.version) {
    console.error('  skipped: Redis is not installed')
    continue
  }
  try {
    rows.push({ cells: [title, ...await run(options, dist)], met: true })
  } catch (error) {
    console.error(`  FAILED: ${error.message}`)
    rows.push({ cells: [title, 'failed', '', '', ''], met: false })
  }
}

const head = ['Work', 'Subscribers with every event', 'Disconnected, with no gap', 'Slowest query', 'Peak heap']
conclude('overload', [{ head, rows }], flags)
