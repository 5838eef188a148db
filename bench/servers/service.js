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

/** The option `eventState`, for a build that has it. It came with `fromDeliver`, and older builds refuse it. */
export async function eventStateOption (eventState) {
  return 'fromDeliver' in await importBuilt('core/public.js') ? { eventState } : {}
}
