import { setTimeout as sleep } from 'node:timers/promises'
import { until } from '../harness/tools.js'

/** This server's option `share`, for the applications that check `user`. */
export const DEEP = { deep: ['user'] }

/** A server and its load, each in a fresh process on its own core. `heap` limits the server's, in megabytes. */
export async function startRig (scope, { heap, ...options }) {
  const server = scope.start('servers/host.js', 'server', { heap })
  const load = scope.start('load/host.js', 'load')
  const port = await server.call('start', options)
  let subscribers = 0

  return {
    server,
    load,
    port,

    /** Opens so many connections. */
    async subscribe (count, how) {
      subscribers += count * (how?.roomsEach ?? 1)
      await load.call('subscribe', { port, count, app: options.app, transport: options.transport, ...how })
      await until(async () => await server.call('subscribers') === subscribers, `${subscribers} subscribers`)
      // Some sources start to listen only when they are first pulled.
      await sleep(50)
    },

    /** Publishes events in one tick, and waits until every subscriber has them. */
    fanOut: (events, { spin = true } = {}) => Promise.all([
      load.call('receive', { results: events * subscribers, spin }),
      server.call('publish', { events })
    ])
  }
}

/** Repeats `step`, which does so many units of work, for at least a time. Returns the units done and the seconds. */
export async function repeat (milliseconds, units, step) {
  const start = performance.now()
  let done = 0
  do {
    await step()
    done += units
  } while (performance.now() - start < milliseconds)
  return { done, seconds: (performance.now() - start) / 1000 }
}

/** A contender whose round gives the microseconds of the server's CPU for a unit of work. */
export const cpuCost = (server, units, step) => ({
  server,
  async round (milliseconds) {
    const before = await server.call('cpu')
    const { done } = await repeat(milliseconds, units, step)
    return { cpu: (await server.call('cpu') - before) / done }
  }
})
