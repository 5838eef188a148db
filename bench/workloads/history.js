import { OURS } from '../harness/contenders.js'
import { REDIS, startRedis, storedBytes } from '../harness/redis.js'

const KEPT = 10_000

/**
 * A contender whose round gives the bytes that a history of 10,000 holds, for each of those, after so many events of
 * about 350 bytes. They are the growth of the heap, or Redis's `MEMORY USAGE`.
 */
async function start (scope, inRedis, events) {
  const redisPort = inRedis ? await startRedis(scope) : undefined
  const server = scope.start('servers/in-process.js', 'server')
  await server.call('start', { history: { events: KEPT, seconds: 3600 }, redisPort })
  const size = () => inRedis ? storedBytes(redisPort) : server.call('heap')
  return {
    server,
    async round () {
      const before = await size()
      await server.call('publishToNobody', events)
      return { bytes: (await size() - before) / KEPT }
    }
  }
}

export const history = [false, true].map((inRedis) => ({
  name: inRedis ? 'redis-history' : 'history',
  title: inRedis ? 'The same in Redis' : 'A history of 10,000 after 100,000 events',
  measures: { bytes: { unit: 'bytes a kept event', target: { within: 1.1 } } },
  servers: [OURS],
  baseline: 'after 10,000',
  once: true,
  needs: inRedis ? [REDIS] : [],
  start: (scope, name) => start(scope, inRedis, name === OURS ? 10 * KEPT : KEPT)
}))
