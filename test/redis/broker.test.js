import { deepStrictEqual } from 'node:assert'
import { redisBroker } from 'fastify-graphql-deliver/redis'
import { Cluster } from 'ioredis'
import t from 'tap'
import { cursorAfter, listen, MISSED, range, tick, ticks } from '../history/support.js'
import { HOST, redisTest, startCluster, startProxy, startRedis, clientFor } from '../support/redis.js'
import { eventually } from '../support/server.js'
import { serviceOn } from './support.js'

await t.test('redisBroker names a wrong option', async (t) => {
  const client = { duplicate () {}, defineCommand () {} }
  t.throws(() => redisBroker({}), { code: 'FST_GQL_INVALID_OPTION', message: /client/ })
  t.throws(() => redisBroker({ client: { duplicate () {} } }), { code: 'FST_GQL_INVALID_OPTION', message: /ioredis/ })
  t.throws(() => redisBroker({ client, prefix: 'a}b' }), { code: 'FST_GQL_INVALID_OPTION', message: /braces/ })
  t.throws(() => redisBroker({ client, prefx: 'a' }), { code: 'FST_GQL_UNKNOWN_OPTION', message: /prefix/ })
})

await redisTest(t, 'on one Redis', async (t) => {
  const redis = await startRedis(t)
  t.beforeEach(() => redis.admin.flushall())

  await t.test('an event that another service delivers right after subscribe resolves arrives', async (t) => {
    const publisher = serviceOn(t, redis.client())
    for (const n of range(1, 10)) {
      const service = serviceOn(t, redis.client(), { history: n % 2 === 0 })
      const inbox = await listen(service)
      await tick(publisher, n)
      t.same(await inbox.until(n), [n])
      await service.close()
    }
  })

  await t.test('complete reaches other services, and local calls and other prefixes do not', async (t) => {
    const [a, b, apart] = [undefined, undefined, 'apart'].map((prefix) => serviceOn(t, redis.client(), { prefix }))
    const inbox = await listen(b, { variables: { room: 'a' } })
    await tick(a, 1, { local: true })
    await a.complete({ field: 'tick', local: true })
    await tick(apart, 2)
    await tick(a, 3)
    await a.complete({ filter: { arguments: { room: 'a' } } })
    t.equal(await inbox.ended, 'complete')
    t.same(inbox.values, [3])
  })

  await t.test('values that JSON loses survive the trip', async (t) => {
    let received
    const service = serviceOn(t, redis.client(), {
      resolvers: { Subscription: { tick: (object) => { received = object; return 1 } } }
    })
    const inbox = await listen(service)
    const sent = {
      date: new Date(86_400_000),
      big: 2n ** 70n,
      map: new Map([[{ key: 1 }, new Set([new Date(0)])]]),
      odd: [undefined, null, NaN, -0, -Infinity],
      bare: Object.assign(Object.create(null), { constructor: 'text' }),
      text: 'a\r\n\0 😀 \ud800 </script>'
    }
    sent.self = sent
    await service.deliver({ field: 'tick', subscriptionObject: sent })
    await inbox.until(1)
    deepStrictEqual(received, sent)
    t.equal(received.self, received)
    t.not(received, sent)
  })

  await t.test("what can't travel is refused with its path, unless the call is local", async (t) => {
    const service = serviceOn(t, redis.client())
    const inbox = await listen(service)
    class User {}
    class Tags extends Set {}
    const cases = [
      [{ subscriptionObject: { a: [{ run () {} }] } }, 'subscriptionObject.a[0].run is a function'],
      [{ subscriptionObject: new User() }, 'subscriptionObject is an instance of User'],
      [
        { subscriptionObject: { a: new Map([['b', new User()]]) } },
        'subscriptionObject.a.get("b") is an instance of User'
      ],
      [{ subscriptionObject: { a: new Tags() } }, 'subscriptionObject.a is an instance of Tags'],
      [{ subscriptionObject: { a: Buffer.from('b') } }, 'subscriptionObject.a is an instance of Buffer'],
      [{ subscriptionObject: { a: Promise.resolve() } }, 'subscriptionObject.a is an instance of Promise'],
      [{ subscriptionObject: { a: Symbol('b') } }, 'subscriptionObject.a is a symbol'],
      [{ subscriptionObject: { a: { [Symbol('b')]: 1 } } }, 'subscriptionObject.a has a symbol for a key'],
      [
        { subscriptionObject: { a: JSON.parse('{"__proto__":1}') } },
        'subscriptionObject.a has a key named "__proto__"'
      ],
      [{ filter: { arguments: () => true } }, 'filter.arguments is a function']
    ]
    for (const [options, message] of cases) {
      await t.rejects(tick(service, 1, options), { code: 'FST_GQL_NOT_TRANSFERABLE', message })
    }
    await tick(service, 2, { subscriptionObject: { tick: () => 2 }, filter: { arguments: () => true }, local: true })
    await tick(service, 3)
    t.same(await inbox.until(3), [2, 3])
  })

  const settings = [
    { keyPrefix: 'app:', db: 3 },
    { enableOfflineQueue: false, maxRetriesPerRequest: 0, retryStrategy: null },
    { enableAutoPipelining: true, stringNumbers: true, commandTimeout: 1, socketTimeout: 1 },
    { protocol: 2 },
    { protocol: 3, replyMapping: 'resp3' }
  ]
  for (const options of settings) {
    await t.test(`a client with ${JSON.stringify(options)} works, and is left alone`, async (t) => {
      const client = redis.client(options)
      const service = serviceOn(t, client)
      const after = await cursorAfter(service, 1)
      await tick(service, 2)
      t.same(await (await listen(service, { after })).until(2), [2])
      await service.close()
      t.same(service.logs, [])
      t.equal(client.status, 'wait')
      t.equal(await redis.client({ db: options.db }).xlen(`${options.keyPrefix ?? ''}{graphql}:events:tick`), 2)
    })
  }

  await t.test('a user with the documented permissions can do everything, and a wrong password is named', async (t) => {
    await redis.admin.acl('SETUSER', 'app', 'on', '>secret', '~{graphql}:*', '+@all', '-@dangerous')
    const client = (password) => redis.client({ username: 'app', password, enableReadyCheck: false })
    const service = serviceOn(t, client('secret'))
    const after = await cursorAfter(service, 1)
    await tick(service, 2)
    t.same(await (await listen(service, { after })).until(2), [2])
    await t.rejects(tick(serviceOn(t, client('wrong')), 3), {
      code: 'FST_GQL_BROKER_UNAVAILABLE',
      message: /WRONGPASS/
    })
  })

  await t.test('services that may and may not ask for INFO share their cursors', async (t) => {
    await redis.admin.acl('SETUSER', 'blind', 'on', '>secret', '~*', '+@all', '-info')
    const [a, b] = [
      serviceOn(t, redis.client()),
      serviceOn(t, redis.client({ username: 'blind', password: 'secret', enableReadyCheck: false }))
    ]
    const after = await cursorAfter(a, 1)
    for (const n of range(2, 20)) await tick(n % 2 ? a : b, n)
    const inbox = await listen(b, { after })
    t.same(await Promise.race([inbox.until(20), inbox.until(MISSED)]), range(2, 20))
  })

  await t.test('2,000 subscribers take a few commands and two connections, which close frees', async (t) => {
    const proxy = await startProxy(t, redis.port)
    const connections = new Set()
    let requests = 0
    proxy.onRequest = (text, pair) => {
      connections.add(pair)
      requests += text.split('\r\nstates\r\n').length - 1
    }
    const service = serviceOn(t, clientFor(t, proxy.port, { connectionName: 'counted' }))
    const inboxes = await Promise.all(range(1, 2000).map(() => listen(service)))
    await tick(service, 1)
    await Promise.all(inboxes.map((inbox) => inbox.until(1)))
    t.equal(connections.size, 2)
    t.ok(requests >= 1 && requests <= 3, `${requests} round trips to catch up`)
    await service.close()
    await eventually(async () => !(await redis.admin.client('LIST')).includes('name=counted'))
  })

  await t.test('an event that was not awaited is stored before the service closes', async (t) => {
    const [a, b] = [serviceOn(t, redis.client()), serviceOn(t, redis.client())]
    const inbox = await listen(b)
    await tick(a, 1)
    await Promise.all([tick(a, 2), a.close()])
    t.same(await inbox.until(2), [1, 2])
  })
})

await redisTest(t, 'on a Cluster of three nodes, events and history cross between services', async (t) => {
  const nodes = await startCluster(t)
  for (const [index, prefix] of ['b', 'c', 'a'].entries()) {
    const [a, b] = [0, 1].map((node) => {
      const client = new Cluster([{ host: HOST, port: nodes[node].port }], {
        lazyConnect: true,
        scaleReads: 'all',
        redisOptions: { keyPrefix: 'app:' }
      })
      return serviceOn(t, client, { prefix })
    })
    const after = await cursorAfter(a, 1, b)
    const other = await listen(b, { query: 'subscription { other }' })
    await Promise.all([ticks(a, 2, 300), a.deliver({ field: 'other', subscriptionObject: { other: 7 } })])
    const inbox = await listen(b, { after })
    await nodes[index].admin.client('KILL', 'TYPE', 'normal')
    await tick(a, 301)
    t.same(await inbox.until(301), range(2, 301))
    t.same(await other.until(7), [7])
    t.equal(
      await nodes[index].admin.xlen(`app:{${prefix}}:events:tick`),
      301,
      `the prefix "${prefix}" lives on node ${index}`
    )
  }
})
