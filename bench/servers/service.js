// What the scripts that run this package have in common.
import { pathToFileURL } from 'node:url'

const { BENCH_DIST } = process.env
const dist = BENCH_DIST ? pathToFileURL(`${BENCH_DIST}/`) : new URL('../../dist/', import.meta.url)

/** Imports a file of the build under test: this checkout's, or the one that `--against` named. */
export const importBuilt = (file) => import(new URL(file, dist))

export const deliverTo = (service) => (posted) =>
  service.deliver({ field: 'posted', filter: { arguments: { room: posted.room } }, subscriptionObject: { posted } })

/** The service options for a Redis on this port: none without one. */
export async function connectBroker (port) {
  if (port === undefined) return {}
  const [{ Redis }, { redisBroker }] = await Promise.all([import('ioredis'), importBuilt('redis/index.js')])
  return { broker: redisBroker({ client: new Redis({ host: '127.0.0.1', port }) }) }
}

/**
 * Those of these service options that the build takes. An earlier build refuses an option, or a form of one, that came
 * after it, and then runs without. This checkout's build must take them all.
 */
export async function knownOptions (options) {
  const { createService } = await importBuilt('core/public.js')
  const known = {}
  for (const [name, value] of Object.entries(options)) {
    if (value === undefined) continue
    try {
      await createService({ schema: 'type Query { ready: Boolean }', ...known, [name]: value }).close()
      known[name] = value
    } catch (error) {
      if (!BENCH_DIST) throw error
      console.error(`  The other build runs without \`${name}\`: ${error.message}`)
    }
  }
  return known
}
