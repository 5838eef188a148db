import { OURS } from '../harness/contenders.js'
import { POSTGRES, startPostgres } from '../harness/postgres.js'
import { DEEP, repeat, startRig } from './rig.js'

const SUBSCRIBERS = 5000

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
    title: 'An event to 5,000 subscribers, with author and "liked" from PostgreSQL',
    servers: [OURS, 'mercurius', 'yoga', 'apollo', 'graphql-ws'],
    measures: measures({ lead: 10 }),
    start: (scope, name) => start(scope, name, 'for each subscriber')
  },
  {
    name: 'postgres-by-hand',
    title: 'The same, with the peers\' loaders shared by hand',
    servers: [OURS, 'yoga', 'apollo', 'graphql-ws'],
    measures: measures(),
    start: (scope, name) => start(scope, name, 'for each event')
  }
].map((workload) => ({ ...workload, needs: [POSTGRES], rounds: 7 }))
