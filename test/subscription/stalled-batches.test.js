import { setTimeout as sleep } from 'node:timers/promises'
import { PubSub } from 'graphql-subscriptions'
import t from 'tap'
import { range } from '../history/support.js'
import { deferred } from '../support/server.js'
import { websocket } from '../support/transports.js'
import { serve } from '../transports/app.js'
import { network } from '../wire/support.js'

/** Each publishes 200 MB, unless the client is disconnected before. */
const publishers = {
  'large events': { batch: 1, bytes: 1e6, pause: 5 },
  'batches of events': { batch: 100, bytes: 50_000, pause: 100 }
}

for (const [name, { batch, bytes, pause }] of Object.entries(publishers)) {
  t.test(`a client that stops reading a generator around a pub/sub is disconnected under ${name}`, async (t) => {
    const pubsub = new PubSub()
    async function * subscribe () {
      yield* pubsub.asyncIterableIterator('topic')
    }
    const server = await serve(t, { resolvers: { Subscription: { said: { authorize: () => true, subscribe } } } })
    const relay = await network(t, server)
    await (await websocket.connect(t, relay)).subscribe('subscription { said }')
    relay.stall()
    t.teardown(relay.reset)

    const said = 'x'.repeat(bytes)
    for (let n = 1; n <= 200e6 / bytes && server.app.graphql.count() > 0; n++) {
      pubsub.publish('topic', { said })
      if (n % batch === 0) await sleep(pause)
    }
    t.equal(server.app.graphql.count(), 0)
  })
}

t.test('a generator that reads pages from a database is paced all the same', async (t) => {
  const [PAGES, ROWS] = [60, 100]
  const text = 'x'.repeat(5000)
  const stall = deferred()
  let pages = 0
  async function * subscribe () {
    await stall
    for (; pages < PAGES; pages++) {
      await sleep(1)
      yield* range(1, ROWS).map((row) => ({ said: { n: pages * ROWS + row, text } }))
    }
  }
  const resolvers = { Subscription: { said: { authorize: () => true, subscribe } } }
  const server = await serve(t, { resolvers, limits: { bufferedBytes: 1e6 } })
  const relay = await network(t, server)
  const call = await (await websocket.connect(t, relay)).subscribe('subscription { said }')
  relay.stall()
  stall.resolve()
  await sleep(700)
  t.ok(pages < PAGES, 'the generator waits')
  relay.resume()
  t.strictSame((await call.rest()).map(({ data }) => data.said.n), range(1, PAGES * ROWS))
})
