// What live queries keep in memory, measured in processes of their own.
import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import t from 'tap'

/** Runs a program with a heap of 64 MB, and gives the JSON that it prints. Rejects if the heap runs out. */
async function runWithSmallHeap (program) {
  const source = `
    import { setTimeout as sleep } from 'node:timers/promises'
    import { createService, dependsOn } from 'fastify-graphql-deliver/core'
    const schema = 'type Query { count: Int }'
    const until = async (holds) => { while (!holds()) await sleep(1) }
    const long = (id) => String(id).padEnd(500, '.')
    ${program}
    process.exit()`
  const flags = ['--max-old-space-size=64', '--input-type=module', '--eval', source]
  return JSON.parse((await promisify(execFile)(process.execPath, flags, { timeout: 60_000 })).stdout)
}

t.jobs = 2

t.test('dependencies that would fill the heap are widened, and no change is lost', async (t) => {
  // 100 clients with 2,000 long keys each are more than the heap.
  const heard = await runWithSmallHeap(`
    let version = 0, heard = 0
    const count = (_args, params) => {
      for (let n = 0; n < 2000; n++) dependsOn(params, long(params.state.id + ':' + n))
      return version
    }
    const service = createService({ schema, query: { count }, liveQueries: true })
    for (let id = 0; id < 100; id++) {
      await service.subscribe({ query: 'query @live { count }', state: { id }, callback: () => heard++ })
      await until(() => heard > id)
    }
    version++
    await service.invalidate({ key: long('99:1999') })
    await until(() => heard > 100)
    console.log(heard)`)
  t.ok(heard > 100)
})

t.test('invalidations are not kept, even if the application keeps the state of a shared run', async (t) => {
  // Together the keys are twice the heap.
  const events = await runWithSmallHeap(`
    const kept = []
    const query = { count: async (_args, { state }) => kept.push(state) }
    const service = createService({ schema, query, liveQueries: { share: true } })
    const subscribe = () => service.subscribe({ query: 'query @live { count }', state: {}, callback () {} })
    await Promise.all([subscribe(), subscribe(), subscribe()])
    await until(() => service.stats().results === 3)
    for (let n = 0; n < 2000; n++) await service.invalidate({ key: Buffer.alloc(64_000, n + ' ').toString() })
    console.log(service.stats().events)`)
  t.equal(events, 2000)
})
