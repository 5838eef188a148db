import { OURS } from '../harness/contenders.js'
import { POSTGRES, startPostgres } from '../harness/postgres.js'
import { DEEP, repeat, startRig } from './rig.js'

const SUBSCRIBERS = 5000

/**
 * Each subscriber has its own WebSocket, and each server a pool of 10 connections. The time runs from publishing until
 * the last client has read and checked its result. Mercurius has its option `loaders`, and can't share those by hand,
 * since they belong to one subscription.
 */
async function start (scope, name, renewLoaders) {
  const { seed } = await import('../apps/posts.js')
  scope.shared.postgres ??= await startPostgres(scope, seed)
  const setUps = { [OURS]: { ready: true, pubsub: true, eventState: true, share: DEEP }, mercurius: {} }
  const options = { name, app: 'posts', transport: 'ws', postgres: scope.shared.postgres }
  const { server, subscribe, fanOut } = await startRig(scope, { ...options, ...setUps[name] ?? { renewLoaders } })
  await subscribe(scope.sized(SUBSCRIBERS), { personal: true })
  return {
    server,
    async round (milliseconds) {
      const before = await server.call('databaseQueries')
      // The load does not poll here, since it shares its core with the database.
      const { done, seconds } = await repeat(milliseconds, 1, () => fanOut(1, { spin: false }))
      return { time: seconds * 1000 / done, queries: (await server.call('databaseQueries') - before) / done }
    }
  }
}

const measures = (target) => ({
  time: { unit: 'ms until the last has it', target },
  queries: { unit: 'database queries an event', noRatio: true }
})

export const postgres = [
  {
    name: 'postgres',
    title: '5,000 subscribers, with PostgreSQL',
    servers: [OURS, 'mercurius', 'yoga', 'apollo', 'graphql-ws'],
    measures: measures({ lead: 10 }),
    start: (scope, name) => start(scope, name, 'for each subscriber')
  },
  {
    name: 'postgres-by-hand',
    title: 'The same, if peers share loaders by hand',
    servers: [OURS, 'yoga', 'apollo', 'graphql-ws'],
    measures: measures(),
    start: (scope, name) => start(scope, name, 'for each event')
  }
].map((workload) => ({ ...workload, needs: [POSTGRES], rounds: 7 }))
