import { setTimeout as sleep } from 'node:timers/promises'
import { pinToLoadCore, startChild } from './harness/child.js'
import { conclude } from './harness/page.js'
import { figure, megabytes, readFlags, refuse, until } from './harness/tools.js'
import { Crowd } from './soak/crowd.js'

const usage = `npm run soak -- [flags]

Holds many connections to a server of its own, with churn, resets and stalled readers, and checks every event. The
stalled readers get theirs from graphql-subscriptions, from Yoga's pub/sub and from deliver.

The server has default options, and each connection gets two events a second. Every second 1% are replaced: half leave
politely and half send a TCP reset, and some newcomers reset during their handshake. 5% never read. Ten of those at a
time are sent 32 MiB, beside two healthy clients that must get it all. The server must disconnect the ten, and what they
then read must have no gap. The heap's growth counts from the end of a warm-up, 2,000 connections for five seconds.

  --seconds n      How long (300).
  --connections n  How many, half SSE and half WebSocket (10000). The limit on open files must be higher.
  --write          Put the figures in docs/reference/benchmark-method.md.`

const flags = readFlags(usage, { seconds: 300, connections: 10_000, write: false })
if (flags.connections < 200) refuse(`--connections expects at least 200, got ${flags.connections}`)

const EVENTS_A_SECOND = 2
const CHURN_A_SECOND = 0.01
const WARM_UP = { seconds: 5, connections: Math.min(flags.connections, 2000) }
const HEAP_GROWTH = 0.1
const GRACE = 180

function fail (reason) {
  console.error(`FAILED: ${reason}`)
  process.exit(1)
}
setTimeout(fail, (flags.seconds + GRACE) * 1000, `Not finished ${GRACE} s after its time`).unref()

pinToLoadCore()
const server = startChild('soak/server.js', 'server')
const port = await server.call('start')

async function soak ({ seconds, connections }) {
  const crowd = new Crowd(port, connections, fail)
  await server.call('setSources', crowd.sources)
  await crowd.arrive()
  await server.call('startEvents', { rooms: crowd.rooms, perSecond: EVENTS_A_SECOND })
  const start = performance.now()
  const elapsed = () => (performance.now() - start) / 1000
  const repeat = async (step) => { for (let turn = 0; elapsed() < seconds; turn++) await step(turn) }
  let fewest = connections
  let churned = 0

  await Promise.all([
    repeat(() => {
      const due = Math.min(Math.floor(elapsed() * connections * CHURN_A_SECOND) - churned, connections / 10)
      churned += due
      return Promise.all([sleep(50), ...Array.from({ length: due }, () => crowd.churn())])
    }),
    repeat(async (turn) => {
      const room = crowd.stalledRooms[turn % crowd.stalledRooms.length]
      await server.call('flood', room)
      const onlyHealthyLeft = async () => await server.call('subscribers', room) === 2
      await until(onlyHealthyLeft, `the server to disconnect the stalled readers of ${room}`, 5)
      await crowd.replaceStalled(room)
    }),
    repeat(async (turn) => {
      await sleep(1000)
      const subscribers = await server.call('subscribers')
      fewest = Math.min(fewest, subscribers)
      if (turn % 3 === 0) crowd.keepStalledAlive()
      if (turn % 10 !== 9) return
      const totals = Object.entries({ subscribers, ...crowd.totals }).map(([name, total]) => `${figure(total)} ${name}`)
      console.error(`  ${Math.round(elapsed())} s: ${totals.join(', ')}`)
    })
  ])

  await crowd.catchUp(await server.call('stopEvents'))
  const heapWithAll = await server.call('heap')
  crowd.depart()
  await until(async () => await server.call('subscribers') === 0, 'the last subscription to end')
  await until(async () => await server.call('sockets') === 0, 'the last socket to close')
  const { totals, stalled, disconnectedBySource } = crowd
  return { ...totals, stalled, disconnectedBySource, fewest, heapWithAll, heap: await server.call('heap') }
}

// Compiled code and Node's pool of HTTP parsers stay on the heap, so the baseline is taken once they exist.
const cold = await server.call('heap')
console.error('Warming up')
const { heap: before } = await soak(WARM_UP)
console.error(`${figure(flags.connections)} connections for ${flags.seconds} s`)
const run = await soak(flags)
const peak = await server.call('peakMemory')
await server.stop()

const growth = run.heap / before - 1
const rows = [
  ['Results received, with none lost, repeated or out of order', figure(run.results)],
  ['Connections opened', figure(run.opened)],
  ['Clients that left politely; by TCP reset', `${figure(run.left)}; ${figure(run.reset)}`],
  ['Stalled readers at a time', figure(run.stalled)],
  ['Stalled readers disconnected for falling behind, in all', figure(run.disconnected)],
  ...Object.entries(run.disconnectedBySource).map(([source, count]) => [`Of those, on ${source}`, figure(count)]),
  ['Fewest subscribers in a sample each second', figure(run.fewest)],
  ['Peak resident memory', megabytes(peak)],
  ['Heap at the end, all still connected', megabytes(run.heapWithAll)],
  ['Heap at start-up; after the warm-up; at the end, all gone', [cold, before, run.heap].map(megabytes).join('; ')]
].map((cells) => ({ cells }))
rows.push({
  cells: ['Growth since the warm-up', `${figure(growth * 100)}%`],
  target: `at most ${HEAP_GROWTH * 100}%`,
  met: growth <= HEAP_GROWTH
})
conclude('soak', [{ head: [`${figure(flags.connections)} connections for ${flags.seconds} s`, ''], rows }], flags)
