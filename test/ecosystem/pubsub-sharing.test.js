import { execFile } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import t from 'tap'
import { redisTest, startRedis } from '../support/redis.js'

const application = fileURLToPath(new URL('many-subscribers.js', import.meta.url))

async function checkSharing (t, ...args) {
  const { stdout } = await promisify(execFile)(process.execPath, [application, ...args])
  const { common, byRole, personal } = JSON.parse(stdout)

  await t.test('a query that reads only the database runs once for 5,000 subscribers', async (t) => {
    t.equal(common.executions, 1)
    t.same(common.calls, ['title'])
    t.same(common.wrong, [])
  })

  await t.test('a query that reads the role runs once for each of three roles', async (t) => {
    t.equal(byRole.executions, 3)
    t.same(byRole.calls, ['authors'])
    t.same(byRole.wrong, [])
  })

  await t.test('a personal field is loaded in a few batches', async (t) => {
    t.ok(personal.calls.length <= 4, `the database was called ${personal.calls.length} times`)
    t.same(personal.wrong, [])
  })
}

await t.test('through deliver', (t) => checkSharing(t, 'deliver'))
await t.test('through graphql-subscriptions, behind withFilter', (t) => checkSharing(t, 'withFilter'))
await t.test('through Yoga\'s createPubSub', (t) => checkSharing(t, 'yoga'))
await redisTest(t, 'through graphql-redis-subscriptions', async (t) => {
  await checkSharing(t, 'redis', (await startRedis(t)).port)
})
