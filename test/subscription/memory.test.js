import { execFile } from 'node:child_process'
import { getEventListeners } from 'node:events'
import { promisify } from 'node:util'
import t from 'tap'
import { listen, range, startService, tick } from '../history/support.js'
import { nextTurn } from './support.js'

/** Runs a program with a heap of so many megabytes, and gives the JSON that it prints. Rejects if the heap runs out. */
async function runWithHeap (megabytes, program) {
  const source = `
    import { setImmediate as nextTurn } from 'node:timers/promises'
    import { createService } from 'fastify-graphql-deliver/core'
    ${program}
    process.exit()`
  const flags = [`--max-old-space-size=${megabytes}`, '--expose-gc', '--input-type=module', '--eval', source]
  return JSON.parse((await promisify(execFile)(process.execPath, flags)).stdout)
}

t.test('a subscriber behind a call that hangs does not keep the loaders that the others have filled', async (t) => {
  const EVENTS = 200
  const ways = {
    'in its resolver': '{ resolve: (event, _args, { state }) => load(state) }',
    'in accepts': '{ accepts: (event, _args, { state }) => load(state), resolve: () => 1 }'
  }
  for (const [where, hooks] of Object.entries(ways)) {
    t.test(where, async (t) => {
      // Each event's loader comes to hold 0.7 MB, so all of them together are about twice the heap.
      const heard = await runWithHeap(80, `
        import DataLoader from 'dataloader'
        const rows = async (ids) => ids.map((id) => new Array(300).fill(id))
        const load = ({ id, loader }) => id === 0 ? new Promise(() => {}) : loader.load(id).then((row) => row.length)
        const service = createService({
          schema: 'type Query { ok: Int } type Subscription { tick: Int }',
          resolvers: { Subscription: { tick: ${hooks} } },
          eventState: () => ({ loader: new DataLoader(rows) })
        })
        let heard = 0
        for (let id = 300; id >= 0; id--) {
          await service.subscribe({ query: 'subscription { tick }', state: { id }, callback: () => heard++ })
        }
        for (let n = 1; n <= ${EVENTS}; n++) {
          service.deliver({ field: 'tick', subscriptionObject: { tick: n } })
          while (heard < n * 300) await nextTurn()
        }
        console.log(heard)`)
      t.equal(heard, EVENTS * 300, 'the process lives, and the others have every event')
    })
  }
})

t.test('live documents, the history and waiting events, all at their bounds, leave room in the heap', async (t) => {
  const HEAP = 128
  const { refusal, ending, used } = await runWithHeap(HEAP, `
    const service = createService({
      schema: 'type Query { ok: Int } type Subscription { idle(text: String): Int  kept: Int  stuck: Int }',
      resolvers: { Subscription: { stuck: () => new Promise(() => {}) } },
      history: true,
      limits: { concurrentExecutions: 2 }
    })
    const text = (n, bytes) => Buffer.alloc(bytes, n + ' ').toString('latin1')
    let ending, refusal
    let used = 0
    function measure () {
      gc()
      used = Math.max(used, process.memoryUsage().heapUsed)
    }
    await service.subscribe({ query: 'subscription { stuck }', callback () {}, onComplete: (why) => { ending = why } })
    for (let n = 0; refusal === undefined; n++) {
      const query = 'subscription { idle(text: "' + text(n, 5000) + '") }'
      await service.subscribe({ query, callback () {} }).catch(({ errors }) => { refusal = errors[0].extensions.code })
    }
    for (let n = 0; n < 1000; n++) await service.deliver({ field: 'kept', subscriptionObject: { text: text(n, 1e5) } })
    for (let n = 0; ending === undefined; n++) {
      service.deliver({ field: 'stuck', local: true, subscriptionObject: { text: text(n, 1e5) } })
      await nextTurn()
      if (n % 40 === 0) measure()
    }
    console.log(JSON.stringify({ refusal, ending, used }))`)
  t.equal(refusal, 'LIMIT_EXCEEDED', 'the documents reached their bound')
  t.equal(ending, 'overflow', 'the waiting events reached theirs')
  t.ok(used < 0.75 * HEAP * 2 ** 20, `${Math.round(used / 2 ** 20)} MB of ${HEAP} were in use`)
})

t.test('the bound on live documents follows --max-old-space-size, and not the young generation', async (t) => {
  const program = `
    const service = createService({ schema: 'type Query { ok: Int } type Subscription { idle(text: String): Int }' })
    const query = 'subscription ($text: String) { idle(text: $text) }'
    const subscribe = (text) => service.subscribe({ query, variables: { text }, callback () {} })
    while (await subscribe(String(service.count()).padEnd(10_000)).catch(() => false));
    console.log(service.count())`
  const [small, large] = [await runWithHeap(64, program), await runWithHeap(128, program)]
  t.equal(Math.round(10 * large / small), 20, `twice the heap holds twice as many: ${small} and ${large}`)
})

for (const [name, eventState] of [['without eventState', undefined], ['with eventState', () => ({})]]) {
  t.test(`an abort listener that an event's resolver adds to its signal, ${name}`, async (t) => {
    for (const hook of ['resolve', 'accepts']) {
      t.test(`does not pile up from ${hook}`, async (t) => {
        let most = 0
        async function listenForAbort (event, _args, { signal }) {
          signal.addEventListener('abort', () => {})
          most = Math.max(most, getEventListeners(signal, 'abort').length)
          return event.tick
        }
        const resolvers = { Subscription: { tick: { [hook]: listenForAbort } } }
        const service = startService(t, { eventState, resolvers })
        const inbox = await listen(service)
        for (const n of range(1, 30)) await tick(service, n).then(nextTurn)
        await inbox.until(30)
        t.equal(most, 1)
      })
    }

    t.test('is called if the service closes during the execution', async (t) => {
      let aborts = 0
      const resolve = (_event, _args, { signal }) =>
        new Promise((resolve) => signal.addEventListener('abort', () => resolve(++aborts)))
      const service = startService(t, { eventState, resolvers: { Subscription: { tick: { resolve } } } })
      await listen(service)
      tick(service, 1)
      await nextTurn()
      await service.close()
      t.equal(aborts, 1)
    })
  })
}

t.test('an abort listener is collected once its execution is over', async (t) => {
  const kept = await runWithHeap(80, `
    const listeners = []
    async function tick (_event, _args, { signal }) {
      const listener = () => {}
      listeners.push(new WeakRef(listener))
      signal.addEventListener('abort', listener)
      return 1
    }
    const schema = 'type Query { ok: Int } type Subscription { tick: Int }'
    const service = createService({ schema, resolvers: { Subscription: { tick } } })
    await service.subscribe({ query: 'subscription { tick }', callback () {} })
    for (let n = 0; n < 100; n++) await service.deliver({ field: 'tick', subscriptionObject: {} })
    await nextTurn()
    gc()
    console.log(listeners.filter((listener) => listener.deref()).length)`)
  t.ok(kept <= 2, `${kept} of 100 are kept`)
})
