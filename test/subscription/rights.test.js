import { AsyncLocalStorage } from 'node:async_hooks'
import { EventEmitter, on } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { GraphQLError } from 'graphql'
import t from 'tap'
import { cursorAfter, listen, MISSED, startService, tick } from '../history/support.js'
import { deferred, eventually } from '../support/server.js'
import { streamingTransports, websocket } from '../support/transports.js'
import { serve, TICK } from '../transports/app.js'

const valuesOf = (results) => results.map(({ data, errors }) => errors?.[0].message ?? data.tick)
const signIn = () => new GraphQLError('Sign in first')
const withTick = (tick, options) => ({ resolvers: { Subscription: { tick } }, ...options })

for (const transport of streamingTransports) {
  t.test(transport.name, async (t) => {
    t.test('a generator that refuses after an await lets no event through, replayed or live', async (t) => {
      const check = deferred()
      const server = await serve(t, withTick({
        initial: () => ({ tick: 0 }),
        async * subscribe (_parent, _args, { state }) {
          if (!state.trusted) await check.then(() => { throw signIn() })
          yield { tick: -1 }
        }
      }, { history: true }))
      const results = []
      await server.app.graphql.subscribe({ query: TICK, state: { trusted: true }, callback: (r) => results.push(r) })
      await server.tick(1)
      const client = await transport.connect(t, server)
      const call = await client.subscribe({ query: TICK, extensions: { after: results[0].extensions.cursor } })
      await server.tick(2)
      check.resolve()
      t.strictSame(valuesOf(await call.rest()), ['Sign in first'])
    })

    t.test('complete() ends a subscription whose state was still pending', async (t) => {
      const [asked, made] = [deferred(), deferred()]
      const state = () => asked.resolve() ?? made
      const server = await serve(t, withTick({ initial: () => ({ tick: 0 }) }, { state, audiences: ({ id }) => id }))
      const call = (await transport.connect(t, server)).start(TICK)
      await asked
      await server.app.graphql.complete({ filter: { audience: 'ann' } })
      made.resolve({ id: 'ann' })
      await call.next().catch(() => {})
      t.strictSame(call.results, [], 'it gets no result')
      t.equal(server.app.graphql.count(), 0, 'it keeps no audience')
    })

    t.test('unsubscribe() with a client\'s key completes it, and frees its place', async (t) => {
      let key
      const authorize = (_args, params) => Boolean(key = params.subscriptionKey)
      const server = await serve(t, withTick({ authorize }, { limits: { operationsPerConnection: 1 } }))
      const client = await transport.connect(t, server)
      const call = await client.subscribe(TICK)
      await server.app.graphql.unsubscribe({ key })
      t.strictSame(await call.ended, { reason: 'complete' })
      t.strictSame(await client.request('{ hello }'), { data: { hello: 'world' } })
    })
  })
}

t.test('complete() spares a starting subscription that it does not match, or that began later', async (t) => {
  const [asked, made] = [deferred(), deferred()]
  const server = await serve(t, { state: () => asked.resolve() ?? made, audiences: ({ id }) => id, history: true })
  const client = await websocket.connect(t, server)
  await server.app.graphql.complete({ filter: { audience: 'ann' } })
  const starting = client.subscribe(TICK)
  await asked
  await server.app.graphql.complete({ filter: { audience: 'bob' } })
  made.resolve({ id: 'ann' })
  const call = await starting
  await server.tick(1)
  t.strictSame(valuesOf([await call.next()]), [1])
})

t.test('complete() ends a subscription whose onOperation was still pending', async (t) => {
  const approval = deferred()
  const service = startService(t, { onOperation: () => approval })
  const starting = listen(service)
  await service.complete({ field: 'tick' })
  approval.resolve()
  await starting
  t.equal(service.count(), 0)
})

t.test('a resume that complete() ends while it starts gets what came before the call, and no more', async (t) => {
  let approval
  const service = startService(t, { history: true, onOperation: () => approval })
  const after = await cursorAfter(service, 1)
  await tick(service, 2)
  approval = deferred()
  const starting = listen(service, { after })
  await service.complete({ field: 'tick' })
  await tick(service, 3)
  approval.resolve()
  const inbox = await starting
  await eventually(() => service.count() === 0)
  t.strictSame(inbox.values, [2])
})

t.test('a resume that complete() ends while it starts gets no initial result', async (t) => {
  const approval = deferred()
  const service = startService(t, withTick({ initial: () => ({ tick: 0 }) }, { onOperation: () => approval }))
  const starting = listen(service, { after: 'no cursor' })
  await service.complete({ field: 'tick' })
  approval.resolve()
  const inbox = await starting
  await inbox.ended
  t.strictSame(inbox.values, [MISSED])
})

t.test('a first step that throws after the wait for it follows the results that are queued', async (t) => {
  const [slow, step] = [deferred(), deferred()]
  const subscribe = () => ({ [Symbol.asyncIterator]: () => ({ next: () => step }) })
  const server = await serve(t, withTick({ subscribe }))
  const call = await (await websocket.connect(t, server)).subscribe(TICK)
  await server.tick(1)
  await call.next()
  server.tick(slow)
  step.reject(signIn())
  await server.subscribed(0)
  slow.resolve(2)
  t.strictSame(valuesOf(await call.rest()), [2, 'Sign in first'])
})

t.test('deliver on a field with a quiet source', async (t) => {
  const quiet = (_parent, _args, { signal }) => on(new EventEmitter(), 'never', { signal })
  const warnings = ({ logs }) => logs.filter(({ msg }) => msg.includes('sure guard')).length

  t.test('reaches a client after the wait for the first step, and warns once', async (t) => {
    const server = await serve(t, withTick({ subscribe: quiet }))
    const call = await (await websocket.connect(t, server)).subscribe(TICK)
    await server.tick(1)
    await server.tick(2)
    t.equal(server.app.graphql.stats().results, 0, 'nothing is sent yet')
    t.strictSame(valuesOf(await call.take(2)), [1, 2])
    t.equal(warnings(server), 1)
  })

  t.test('neither waits nor warns where the field has authorize', async (t) => {
    const server = await serve(t, withTick({ subscribe: quiet, authorize: () => true }))
    await (await websocket.connect(t, server)).subscribe(TICK)
    await server.tick(1)
    t.equal(server.app.graphql.stats().results, 1)
    t.equal(warnings(server), 0)
  })

  t.test('does not wait for a subscriber in process', async (t) => {
    const service = startService(t, withTick({ subscribe: quiet }))
    const inbox = await listen(service)
    await tick(service, 1)
    t.strictSame(inbox.values, [1])
  })

  t.test('is replayed, and EVENTS_MISSED then stands for what the source carried', async (t) => {
    const service = startService(t, withTick({ subscribe: quiet }, { history: true }))
    const after = await cursorAfter(service, 1)
    await tick(service, 2)
    const inbox = await listen(service, { after })
    await tick(service, 3)
    t.strictSame(await inbox.until(3), [2, MISSED, 3])
  })
})

t.test('once a source has thrown, later events stay out of the queue that its error waits behind', async (t) => {
  const [slow, revoked] = [deferred(), deferred()]
  const subscribe = () => ({ [Symbol.asyncIterator]: () => ({ next: () => revoked }) })
  const service = startService(t, withTick({ subscribe, resolve: ({ tick }) => tick }))
  const inbox = await listen(service)
  tick(service, slow)
  revoked.reject(signIn())
  await sleep(0)
  await tick(service, 2)
  slow.resolve(1)
  await inbox.ended
  t.strictSame(inbox.values, [1, 'Sign in first'])
})

t.test('a source keeps its subscriber\'s async context after a yield, and its events have none', async (t) => {
  const storage = new AsyncLocalStorage()
  const seen = { source: [], event: [] }
  const service = startService(t, withTick({
    async * subscribe () {
      for (const tick of [1, 2]) {
        yield { tick }
        seen.source.push(storage.getStore())
      }
    },
    resolve: ({ tick }) => seen.event.push(storage.getStore()) && tick
  }))
  await (await storage.run('ann', () => listen(service))).ended
  t.strictSame(seen, { source: ['ann', 'ann'], event: [undefined, undefined] })
})

t.test('a root object\'s member that gives an async iterable is the field\'s source', async (t) => {
  async function * count ({ room }) {
    for (const step of [0, 1]) yield { tick: Number(room) + step }
  }
  const cases = {
    'a generator method': { subscription: { tick: count } },
    'a method that resolves to one': { subscription: { tick: async (args) => count(args) } },
    'a generator beside resolve': withTick({ resolve: ({ tick }) => tick }, { subscription: { tick: count } })
  }
  for (const [name, options] of Object.entries(cases)) {
    const inbox = await listen(startService(t, options), { variables: { room: 7 } })
    await eventually(() => inbox.values.length === 2)
    t.strictSame(inbox.values, [7, 8], name)
  }
})

t.test('an object that stands for an ID in a filter compares as its string', async (t) => {
  class ObjectId {
    toJSON () {
      return 'a1'
    }
  }
  const schema = `
    directive @of(id: ID) on FIELD
    input Where { ids: [ID!] }
    type Query { ok: Int }
    type Subscription { tick(room: ID, name: String, where: Where): Int }`
  const service = startService(t, { schema })
  const query = 'subscription { tick(room: "a1", name: "a1", where: { ids: ["a1"] }) @of(id: "a1") }'
  const inbox = await listen(service, { query })
  const id = new ObjectId()
  await tick(service, 1, { filter: { arguments: { room: id } } })
  await tick(service, 2, { filter: { arguments: { name: id } } })
  await tick(service, 3, { filter: { arguments: { where: { ids: [id] } } } })
  await tick(service, 4, { filter: { directives: [{ name: 'of', arguments: { id } }] } })
  await tick(service, 5, { filter: { arguments: { room: { not: 'an id' } } } })
  t.strictSame(inbox.values, [1, 2, 3, 4])
})
