import { deepStrictEqual } from 'node:assert'
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'
import { redisBroker } from 'fastify-graphql-deliver/redis'
import fc from 'fast-check'
import { GraphQLError } from 'graphql'
import t from 'tap'
import { redisTest, startRedis } from '../support/redis.js'
import { seeded } from '../support/seed.js'
import { deferred } from '../support/server.js'
import { cursorAfter, listen, MISSED, range, startService, tick, ticks } from './support.js'

await t.test('in memory', async (t) => contract(t, () => ({})))

await redisTest(t, 'through Redis', async (t) => {
  const client = (await startRedis(t)).client()
  let count = 0
  await contract(t, () => ({ broker: redisBroker({ client, prefix: `test${++count}` }) }))
})

async function contract (t, broker) {
  const start = (t, options) => startService(t, { history: true, ...broker(), ...options })
  const withTick = (t, resolver, options) => start(t, { resolvers: { Subscription: { tick: resolver } }, ...options })

  await t.test('a resumed subscription gets what it missed, then live events', async (t) => {
    const service = start(t)
    const after = await cursorAfter(service, 1)
    await ticks(service, 2, 500)
    const inbox = await listen(service, { after })
    await tick(service, 501)
    t.same(await inbox.until(501), range(2, 501))
    t.equal(
      new Set(inbox.results.map(({ extensions }) => extensions.cursor)).size,
      500,
      'each with a cursor of its own'
    )
  })

  await t.test('a new subscription gets nothing of the past', async (t) => {
    const service = start(t)
    await ticks(service, 1, 300)
    const inbox = await listen(service)
    await tick(service, 301)
    t.same(await inbox.until(301), [301])
  })

  await t.test('events that arrive during a slow replay follow it with no gap and no repeat', async (t) => {
    const service = withTick(t, async ({ tick: n }) => {
      if (n > 1 && n < 40) await tick(service, n + 38)
      return n
    })
    const after = await cursorAfter(service, 1)
    await ticks(service, 2, 39)
    t.same(await (await listen(service, { after })).until(77), range(2, 77))
  })

  await t.test('a cut after any result skips nothing, in a replay or live', async (t) => {
    const service = withTick(t, ({ tick: n }) => n % 3 ? n : sleep(2, n))
    let after = await cursorAfter(service, 0)
    await ticks(service, 1, 10)
    const seen = []
    while (seen.length < 20) {
      const inbox = await listen(service, { after })
      if (seen.length === 10) await ticks(service, 11, 20)
      await inbox.when(() => inbox.results.length > 0)
      await service.unsubscribe({ key: inbox.key })
      seen.push(inbox.values[0])
      after = inbox.results[0].extensions.cursor
    }
    t.same(seen, range(1, 20))
  })

  await t.test('events come once and in order, in any mix of cuts, filters, slow and local events', async (t) => {
    const turns = fc.nat(3)
    const step = fc.oneof(
      {
        weight: 4,
        arbitrary: fc.record({ room: fc.constantFrom('a', 'b'), hidden: fc.boolean(), local: fc.boolean(), turns })
      },
      fc.record({ wait: turns }),
      fc.constantFrom({ cut: true }, { resume: true })
    )
    const later = async (count, value) => {
      while (count-- > 0) await nextTurn()
      return value
    }
    const service = withTick(t, {
      authorize: () => later(1, true),
      initial: () => later(2, { tick: 0 }),
      accepts: ({ hidden }) => !hidden,
      resolve: ({ tick: n, turns }) => turns ? later(turns, n) : n
    })
    await t.resolves(fc.assert(fc.asyncProperty(fc.array(step, { maxLength: 60, size: 'max' }), async (steps) => {
      const resume = (after) => listen(service, { after, variables: { room: 'a' } })
      const inboxes = [await resume()]
      await inboxes[0].until(0)
      let connected = true
      const [expected, delivered] = [[0], []]
      for (const [index, { wait, cut, resume: returns, room, hidden, local, turns }] of [
        ...steps,
        { resume: true }
      ].entries()) {
        if (wait) await later(wait)
        if (cut) await service.unsubscribe({ key: inboxes.at(-1).key })
        if (returns && !connected) {
          inboxes.push(await resume(inboxes.findLast(({ results }) => results.length > 0).cursor))
        }
        if (cut || returns) connected = !cut
        if (!room) continue
        delivered.push(
          service.deliver({
            field: 'tick',
            local,
            filter: { arguments: { room } },
            subscriptionObject: { tick: local ? -1 : index + 1, hidden, turns }
          })
        )
        if (room === 'a' && !hidden && !local) expected.push(index + 1)
      }
      await Promise.all([...delivered, service.complete({ field: 'tick' })])
      await inboxes.at(-1).ended
      deepStrictEqual(inboxes.flatMap(({ values }) => values).filter((n) => n !== -1), expected)
    }), seeded({ seed: 5, numRuns: 40 })))
  })

  await t.test('no cursor passes an event that is still running', async (t) => {
    const slow = deferred()
    const service = withTick(t, ({ tick: n }) => n === 2 ? slow.then(() => n) : n)
    const inbox = await listen(service)
    const delivered = ticks(service, 1, 3)
    await tick(service, 4, { local: true })
    await inbox.until(1)
    await service.unsubscribe({ key: inbox.key })
    slow.resolve()
    await delivered
    t.same(await (await listen(service, { after: inbox.cursor })).until(3), [2, 3])
  })

  await t.test('a replay obeys filters, and the rights of the new request', async (t) => {
    const service = withTick(t, {
      authorize: (_, { state }) => !state.banned,
      accepts: ({ secret }, _, { state }) => !secret || state.admin === true,
      resolve: ({ tick: n }, _, { state }) => {
        if (n === 6 && !state.admin) throw new GraphQLError('Not yours')
        return n
      }
    }, { audiences: ({ user }) => [`user:${user}`] })
    const after = await cursorAfter(service, 0)
    await tick(service, 1, { filter: { audience: 'user:ann' } })
    await tick(service, 2, { filter: { audience: 'user:bob' } })
    await tick(service, 3, { subscriptionObject: { tick: 3, secret: true } })
    await tick(service, 4, { filter: { arguments: { room: 42 } } })
    await tick(service, 5, { filter: { audience: [] } })
    await ticks(service, 6, 7)

    const replay = async (state, room) => (await listen(service, { after, state, variables: { room } })).until(7)
    const [ann, bob] = await Promise.all([replay({ user: 'ann', admin: true }, '42'), replay({ user: 'bob' }, 'hall')])
    t.same(ann, [1, 3, 4, 6, 7])
    t.same(bob, [2, 'Not yours', 7])
    t.same(await replay({ user: 'ann' }, '42'), [1, 4, 'Not yours', 7], 'rights that were lost since')
    await t.rejects(replay({ user: 'ann', banned: true }))
  })

  await t.test('initial is left out of a resume, and follows EVENTS_MISSED', async (t) => {
    const service = withTick(t, { initial: () => ({ tick: -1 }) })
    const first = await listen(service)
    await first.until(-1)
    const after = first.cursor
    await tick(service, 1)
    const resumed = await listen(service, { after })
    const lost = await listen(service, { after: 'nonsense' })
    await tick(service, 2)
    t.same(await resumed.until(2), [1, 2])
    t.same(await lost.until(2), [MISSED, -1, 2])
  })

  await t.test("initial's cursor does not pass the events that arrived while it ran", async (t) => {
    const service = withTick(t, { initial: () => tick(service, 1).then(() => ({ tick: -1 })) })
    const first = await listen(service)
    t.same(await first.until(1), [-1, 1])
    t.same(await (await listen(service, { after: first.results[0].extensions.cursor })).until(1), [1])
  })

  await t.test('a malformed or foreign cursor gets EVENTS_MISSED, then live events', async (t) => {
    const service = start(t)
    const other = await listen(service, { query: 'subscription { other }' })
    await service.deliver({ field: 'other', subscriptionObject: { other: 1 } })
    await other.until(1)
    const own = await cursorAfter(service, 1)
    await tick(service, 2)
    const cursors = [
      'nonsense',
      own + '999',
      own.slice(1),
      own + '\n',
      'x'.repeat(100_000),
      other.cursor,
      await cursorAfter(start(t), 1)
    ]
    const inboxes = await Promise.all(cursors.map((after) => listen(service, { after })))
    await tick(service, 3)
    for (const inbox of inboxes) t.same(await inbox.until(3), [MISSED, 3])
  })

  await t.test('history holds exactly its number of events, and a replay is all or nothing', async (t) => {
    const service = start(t, { history: { events: 5 } })
    const tooOld = await cursorAfter(service, 1)
    const oldest = await cursorAfter(service, 2)
    await ticks(service, 3, 7)
    t.same(await (await listen(service, { after: oldest })).until(7), range(3, 7))
    const inbox = await listen(service, { after: tooOld })
    await inbox.until(MISSED)
    await tick(service, 8)
    t.same(await inbox.until(8), [MISSED, 8])
  })

  await t.test('events expire, but a cursor that missed none does not', async (t) => {
    const service = start(t, { history: { seconds: 0.05 } })
    const behind = await cursorAfter(service, 1)
    const current = await cursorAfter(service, 2)
    await sleep(100)
    const [lost, whole] = [await listen(service, { after: behind }), await listen(service, { after: current })]
    await lost.until(MISSED)
    await tick(service, 3)
    t.same(await lost.until(3), [MISSED, 3])
    t.same(await whole.until(3), [3])
  })

  await t.test('a burst larger than the history reaches live subscribers whole', async (t) => {
    const service = start(t, { history: { events: 5 } })
    const inbox = await listen(service)
    await ticks(service, 1, 1200)
    t.same(await inbox.until(1200), range(1, 1200))
  })

  await t.test('without history there are no cursors, and a resume gets EVENTS_MISSED', async (t) => {
    const after = await cursorAfter(start(t), 1)
    const service = start(t, { history: false })
    const inbox = await listen(service, { after })
    await tick(service, 2)
    t.same(await inbox.until(2), [MISSED, 2])
    t.equal(inbox.results[1].extensions?.cursor, undefined)
  })

  await t.test('a later change to an object or a filter does not change the past', async (t) => {
    const service = withTick(t, ({ list }) => list.pop())
    const first = await listen(service)
    await tick(service, 0, { subscriptionObject: { list: [0] } })
    await first.until(0)
    await service.unsubscribe({ key: first.key })
    const subscriptionObject = { list: [1] }
    const filter = { arguments: { room: 'a' } }
    const delivered = service.deliver({ field: 'tick', filter, subscriptionObject })
    subscriptionObject.list[0] = 2
    filter.arguments.room = 'b'
    await delivered
    await tick(service, 0, { subscriptionObject: { list: [3] } })
    for (const who of ['the publisher', 'an earlier replay']) {
      const inbox = await listen(service, { after: first.cursor, variables: { room: 'a' } })
      t.same(await inbox.when(() => inbox.values.length === 2), [1, 3], `by ${who}`)
    }
  })

  await t.test('local events and those for a key are not kept', async (t) => {
    const service = start(t)
    const after = await cursorAfter(service, 1)
    const live = await listen(service)
    await tick(service, 2, { local: true })
    await tick(service, 3, { filter: live.key })
    await tick(service, 4)
    t.same(await live.until(4), [2, 3, 4])
    t.same(await (await listen(service, { after })).until(4), [4])
  })

  await t.test('complete comes after the events before it, also for one who resumes', async (t) => {
    const service = start(t)
    const after = await cursorAfter(service, 1)
    const inbox = await listen(service)
    await Promise.all([tick(service, 2), service.complete({ field: 'tick' }), tick(service, 3)])
    t.equal(await inbox.ended, 'complete')
    t.same(inbox.values, [2])
    const late = await listen(service, { after })
    t.equal(await late.ended, 'complete')
    t.same(late.values, [2])
  })

  await t.test('an event without an object uses the default one, live and in a replay', async (t) => {
    const service = start(t, { subscription: { tick: 7 } })
    const after = await cursorAfter(service, 1)
    const live = await listen(service)
    await service.deliver({ field: 'tick' })
    t.same(await live.until(7), [7])
    t.same(await (await listen(service, { after })).until(7), [7])
  })

  await t.test("deliver's launch governs its event", async (t) => {
    const service = withTick(t, ({ tick: n }) => n)
    const inbox = await listen(service)
    let launched = 0
    await Promise.all([
      tick(service, 1),
      tick(service, 2, { launch: (task) => { launched++; return task() } }),
      tick(service, 3)
    ])
    t.same(await inbox.until(3), [1, 2, 3])
    t.equal(launched, 1)
  })

  await t.test('subscribers to one query share one execution', async (t) => {
    let calls = 0
    const service = withTick(t, ({ tick: n }) => { calls++; return n })
    const inboxes = await Promise.all(range(1, 200).map(() => listen(service)))
    await tick(service, 1)
    await Promise.all(inboxes.map((inbox) => inbox.until(1)))
    t.equal(calls, 1)
  })
}
