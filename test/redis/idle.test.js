// A process sends fewer commands the longer nothing happens, and must miss nothing by that.
import t from 'tap'
import { listen, MISSED, tick } from '../history/support.js'
import { redisTest, replicated, startProxy, startRedis, startReplica } from '../support/redis.js'
import { eventually } from '../support/server.js'
import { cutAtNextAppend, serviceAt } from './support.js'

t.jobs = 5

/** A subscriber whose process has been idle until a read of its asked to block for `blockMs` or more. */
async function idleAt (t, redis, blockMs) {
  const proxy = await startProxy(t, redis.port)
  const service = serviceAt(t, proxy)
  const inbox = await listen(service)
  const reads = []
  const sweeps = []
  proxy.onRequest = (text, pair) => {
    const [, block] = /\r\nBLOCK\r\n\$\d+\r\n(\d+)/.exec(text) ?? []
    if (block) reads.push({ pair, blockMs: Number(block) })
    if (text.includes('\r\nsweep\r\n')) sweeps.push(performance.now())
  }
  await eventually(() => reads.at(-1)?.blockMs >= blockMs)
  return { proxy, service, inbox, reads, sweeps }
}

redisTest(t, 'an idle process spaces out its reads and its sweeps', async (t) => {
  const { reads, sweeps } = await idleAt(t, await startRedis(t), 4000)
  t.ok(reads.length <= 5, `a read blocks for four seconds after ${reads.length} reads`)
  // A busy machine can only make the pause longer.
  await eventually(() => sweeps.length >= 3)
  t.ok(sweeps[2] - sweeps[1] > 1900, 'the third sweep comes two seconds after the second, or later')
})

redisTest(t, 'an event ends the read that is under way, and the next read is short again', async (t) => {
  const redis = await startRedis(t)
  const { proxy, inbox, reads } = await idleAt(t, redis, 4000)
  const { pair } = reads.at(-1)
  const replies = []
  proxy.onReply = (bytes, from) => { if (from === pair) replies.push(bytes.toString()) }
  const before = reads.length
  await tick(serviceAt(t, redis), 1)
  t.same(await inbox.until(1), [1])
  t.match(replies[0], 'subscriptionObject')
  t.equal((await eventually(() => reads[before])).blockMs, 1000)
})

redisTest(t, 'a loss is reported with no event to prompt it', async (t) => {
  const redis = await startRedis(t)
  const { inbox } = await idleAt(t, redis, 2000)
  await redis.admin.flushall()
  t.same(await inbox.until(MISSED), [MISSED])
})

redisTest(t, 'a resume does not wait for a long read whose connection has gone silent', async (t) => {
  const redis = await startRedis(t)
  const { service, inbox, reads } = await idleAt(t, redis, 4000)
  // The connection drops its replies from now on. The read would time out only after the resume had been refused.
  reads.at(-1).pair.held = []
  const other = serviceAt(t, redis)
  const witness = await listen(other)
  await tick(other, 1)
  await witness.until(1)
  await tick(other, 2)
  t.same(await (await listen(service, { after: witness.results[0].extensions.cursor })).until(2), [2])
  t.same(await inbox.until(2), [1, 2])
})

redisTest(t, 'a long read that is left on an old primary is moved to the new one', async (t) => {
  const old = await startRedis(t)
  const next = await startReplica(t, old)
  const { proxy, service, inbox, reads } = await idleAt(t, old, 4000)
  const { pair } = reads.at(-1)
  let timedOut = false
  proxy.onReply = (_, from) => { timedOut ||= from === pair }
  await replicated(old, next)
  await next.admin.replicaof('NO', 'ONE')
  proxy.target = next.port
  cutAtNextAppend(proxy)
  await tick(service, 1)
  t.same(await inbox.until(1), [1])
  t.notOk(timedOut, 'without waiting for its end')
})
