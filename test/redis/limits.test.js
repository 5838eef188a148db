// Large events, a distant Redis, and hosts that differ from a stock Redis.
import t from 'tap'
import { cursorAfter, listen, range, tick, ticks } from '../history/support.js'
import { redisTest, startRedis } from '../support/redis.js'
import { eventually } from '../support/server.js'
import { isolate, serviceAt, serviceOn, setUp, STREAM, UNAVAILABLE } from './support.js'

const MIB = 1024 * 1024

const padded = (service, n, padding) => tick(service, n, { subscriptionObject: { tick: n, padding } })

/** A client whose scripts run with `redis.call` replaced by the Lua function `call`, which may use `real`. */
function clientWithCall (redis, call) {
  const template = redis.client()
  const prelude = `local real = redis\nlocal redis = { pcall = real.pcall, call = ${call} }\n`
  const duplicate = template.duplicate.bind(template)
  template.duplicate = (options) => {
    const client = duplicate(options)
    const define = client.defineCommand.bind(client)
    client.defineCommand = (name, { lua }) => define(name, { lua: prelude + lua })
    return client
  }
  return template
}

t.jobs = 3

redisTest(t, 'a backlog of large events is read a few MiB at a time, also behind small ones', async (t) => {
  const { proxy, direct, inbox } = await setUp(t)
  const restore = isolate(proxy)
  await ticks(direct, 2, 100)
  for (const n of range(101, 140)) await padded(direct, n, 'x'.repeat(MIB / 2))
  let largest = 0
  proxy.onRequest = (_, pair) => { pair.replyBytes = 0 }
  proxy.onReply = (bytes, pair) => { largest = Math.max(largest, pair.replyBytes += bytes.length) }
  restore()
  t.same(await inbox.until(140), range(1, 140))
  t.ok(largest < 5 * MIB, `the largest reply had ${largest} bytes`)
})

redisTest(t, 'publishing, subscribing and trimming read no entry', async (t) => {
  const redis = await startRedis(t)
  const client = clientWithCall(redis, `function (command, ...)
    local reply = real.call(command, ...)
    if string.match(command, '^X.*RANGE') and reply[1] and KEYS[2] and string.match(KEYS[2], 'publisher') then
      real.call('INCR', 'reads')
    end
    return reply
  end`)
  const service = serviceOn(t, client, { history: { events: 1 } })
  await ticks(service, 1, 2)
  await listen(service)
  await tick(service, 3)
  await eventually(async () => await redis.admin.xlen(STREAM) === 1)
  t.equal(await redis.admin.get('reads'), null)
})

redisTest(t, 'to a Redis that is 300 ms away, a second of 2,000 events goes in one round trip', async (t) => {
  const { proxy, proxied, inbox } = await setUp(t)
  let appends = 0
  proxy.onRequest = (text) => { appends += text.split('\r\nappend\r\n').length - 1 }
  proxy.delay = 300
  await ticks(proxied, 2, 2001)
  t.equal(appends, 1)
  t.same(await inbox.until(2001), range(1, 2001))
})

redisTest(t, 'where Redis is too slow for the queue, deliver rejects rather than waiting on', async (t) => {
  const { proxy, proxied } = await setUp(t)
  proxy.delay = 1500
  // Each is a batch of its own, so the last would wait six seconds.
  const calls = range(2, 5).map((n) => padded(proxied, n, 'x'.repeat(2 * MIB)))
  await Promise.allSettled(calls)
  await t.rejects(calls.at(-1), UNAVAILABLE)
})

redisTest(t, 'no number reaches Redis in the notation that 7.2.0 to 7.2.4 give it', async (t) => {
  const redis = await startRedis(t)
  const client = clientWithCall(redis, `function (...)
    local args = { ... }
    for i, arg in ipairs(args) do
      if type(arg) == 'number' and arg >= 1e8 and arg % 1e8 == 0 then args[i] = string.format('%de+8', arg / 1e8) end
    end
    return real.call(unpack(args))
  end`)
  const options = { history: { seconds: 100_000, events: 1e8 } }
  const service = serviceOn(t, client, options)
  const after = await cursorAfter(service, 1)
  await tick(service, 2)
  t.same(await (await listen(serviceOn(t, client, options), { after })).until(2), [2])
})

redisTest(t, 'a Redis that refuses TIME works, with times by its own clock', async (t) => {
  const redis = await startRedis(t)
  await redis.admin.acl('SETUSER', 'app', 'on', '>secret', '~{graphql}:*', '+@all', '-time')
  const service = serviceOn(t, redis.client({ username: 'app', password: 'secret' }))
  const began = Date.now()
  const after = await cursorAfter(service, 1)
  await tick(service, 2)
  t.same(await (await listen(serviceAt(t, redis), { after })).until(2), [2])
  const [[, pairs]] = await redis.admin.xrange(STREAM, '-', '+')
  const time = Number(pairs[pairs.indexOf('time') + 1])
  t.ok(time >= began && time <= Date.now())
})

redisTest(t, 'an idle reader of a distant Redis blocks, and does not poll', async (t) => {
  const { proxy, direct, inbox } = await setUp(t)
  proxy.delay = 300
  await tick(direct, 2)
  await inbox.until(2)
  let reads = 0
  proxy.onRequest = (text) => { if (/\r\nxread\r\n/i.test(text)) reads++ }
  await t.resolves(eventually(() => reads === 2))
})
