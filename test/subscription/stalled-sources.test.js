// A pub/sub can't be slowed down: what is not pulled from it queues inside it, where no limit of ours applies.
import { setTimeout as sleep } from 'node:timers/promises'
import { createPubSub } from '@graphql-yoga/subscription'
import { PubSub, withFilter } from 'graphql-subscriptions'
import t from 'tap'
import { listen, range, startService } from '../history/support.js'
import { deferred, eventually } from '../support/server.js'
import { multipart, sse, sseSingle, websocket } from '../support/transports.js'
import { serve } from '../transports/app.js'
import { network } from '../wire/support.js'
import { valuesIn } from './calls.js'
import { nextTurn } from './support.js'

const SAID = 'subscription { said }'
/** More than the 1,024 events at which Yoga's pub/sub throws. */
const MANY = 1500

function classic () {
  const pubsub = new PubSub()
  return { publish: (event) => pubsub.publish('topic', event), subscribe: () => pubsub.asyncIterableIterator('topic') }
}

function yoga () {
  const pubsub = createPubSub()
  return { publish: (event) => pubsub.publish('topic', event), subscribe: () => pubsub.subscribe('topic') }
}

const filtered = ({ publish, subscribe }) => ({ publish, subscribe: withFilter(subscribe, () => true) })
const wrapped = ({ publish, subscribe }) => ({
  publish,
  async * subscribe () {
    for await (const event of subscribe()) yield { ...event }
  }
})

const pubsubs = {
  'graphql-subscriptions': classic,
  'graphql-subscriptions under withFilter': () => filtered(classic()),
  'a generator around graphql-subscriptions': () => wrapped(classic()),
  'Yoga\'s pub/sub': yoga,
  'a generator around Yoga\'s pub/sub': () => wrapped(yoga())
}

/** A subscriber to `said` that has stopped reading. `authorize` spares it the wait for the source's first step. */
async function stalled (t, transport, subscribe, options) {
  const resolvers = { Subscription: { said: { authorize: () => true, subscribe } } }
  const server = await serve(t, { resolvers, ...options })
  const relay = await network(t, server)
  const call = await (await transport.connect(t, relay)).subscribe(SAID)
  relay.stall()
  // Or the server's shutdown would wait for this client.
  t.teardown(relay.reset)
  return { service: server.app.graphql, relay, call }
}

/** Publishes an event in each turn while anybody is subscribed, up to 80 MB. */
async function publishUntilGone (service, publish, bytes) {
  const text = 'x'.repeat(bytes)
  for (let n = 1; n <= 80e6 / bytes && service.count() > 0; n++) {
    publish({ said: { n, text } })
    await nextTurn()
  }
}

async function publishEach (publish, count) {
  for (const tick of range(1, count)) {
    publish({ tick })
    await nextTurn()
  }
}

for (const [name, create] of Object.entries(pubsubs)) {
  t.test(name, async (t) => {
    const limits = { bufferedBytes: 200_000 }
    const isBare = create === classic || create === yoga

    for (const transport of isBare ? [websocket, sse, sseSingle, multipart] : [websocket]) {
      t.test(`${transport.name}: a client that stops reading is disconnected`, async (t) => {
        const { publish, subscribe } = create()
        const { service } = await stalled(t, transport, subscribe, { limits })
        await publishUntilGone(service, publish, 50_000)
        t.equal(service.count(), 0)
      })
    }

    t.test('a client that stops reading is disconnected under the default limits, with eventState', async (t) => {
      const { publish, subscribe } = create()
      const { service } = await stalled(t, websocket, subscribe, { eventState: () => ({}) })
      await publishUntilGone(service, publish, 10_000)
      t.equal(service.count(), 0)
    })

    t.test('a client that reads again within the limits has every event, in order', async (t) => {
      const { publish, subscribe } = create()
      const { relay, call } = await stalled(t, websocket, subscribe)
      // The large events fill the socket, so that the small ones have to wait.
      for (const n of range(1, MANY)) {
        publish({ said: { n, text: 'x'.repeat(n <= 100 ? 100_000 : 1) } })
        await nextTurn()
      }
      relay.resume()
      t.strictSame((await call.take(MANY)).map(({ data }) => data.said.n), range(1, MANY))
    })

    // A generator is read ahead only once its result has hung for a second, which has a test of its own below.
    for (const hook of name.startsWith('a generator') ? [] : ['initial', 'resolve']) {
      async function held (t, options) {
        const { publish, subscribe } = create()
        const [entered, answer] = [deferred(), deferred()]
        t.teardown(() => answer.resolve())
        function wait (value) {
          entered.resolve()
          return answer.then(() => value)
        }
        const hooks = hook === 'initial' ? { initial: () => wait({ tick: 0 }) } : { resolve: ({ tick }) => wait(tick) }
        const service = startService(t, { resolvers: { Subscription: { tick: { subscribe, ...hooks } } }, ...options })
        const inbox = await listen(service)
        if (hook === 'resolve') publish({ tick: 0 })
        await entered
        return { service, inbox, publish, answer }
      }

      t.test(`events that are published while ${hook} hangs arrive afterwards, in order`, async (t) => {
        const { inbox, publish, answer } = await held(t)
        await publishEach(publish, MANY)
        answer.resolve()
        await eventually(() => inbox.values.length > MANY)
        t.strictSame(inbox.values, range(0, MANY))
      })

      t.test(`events that are published while ${hook} hangs count towards limits.pendingEvents`, async (t) => {
        const { service, publish } = await held(t, { limits: { pendingEvents: 50 } })
        await publishEach(publish, MANY)
        t.equal(service.count(), 0)
      })
    }
  })
}

t.test('a generator around a pub/sub is drained once a resolver has hung for a second', async (t) => {
  const { publish, subscribe } = wrapped(yoga())
  const hanging = deferred()
  t.teardown(() => hanging.resolve())
  const resolvers = { Subscription: { tick: { subscribe, resolve: () => hanging } } }
  const service = startService(t, { resolvers, limits: { pendingEvents: 50 } })
  await listen(service)
  await publishEach(publish, 2)
  await sleep(1100)
  await publishEach(publish, MANY)
  t.equal(service.count(), 0)
})

const ownValues = { 'at once': () => {}, 'from a database': nextTurn }

for (const [how, fetchRow] of Object.entries(ownValues)) {
  for (const transport of [websocket, sse]) {
    t.test(`${transport.name}: a generator that makes its values ${how} is paced by a slow reader`, async (t) => {
      const ROWS = 300
      const text = 'x'.repeat(100_000)
      const stall = deferred()
      let made = 0
      async function * subscribe () {
        await stall
        while (made < ROWS) {
          await fetchRow()
          yield { said: { n: ++made, text } }
        }
      }
      const { service, relay, call } = await stalled(t, transport, subscribe, { limits: { bufferedBytes: 1e6 } })
      stall.resolve()
      for (let before = -1; made !== before;) {
        before = made
        for (let turn = 0; turn < 200; turn++) await nextTurn()
      }
      t.ok(made < ROWS, 'the generator waits')
      t.equal(service.count(), 1, 'the client stays connected')
      relay.resume()
      await call.ended
      t.strictSame(valuesIn(call).map(({ n }) => n), range(1, ROWS))
    })
  }
}
