import t from 'tap'
import { listen, startService } from '../history/support.js'
import { streamingTransports } from '../support/transports.js'
import { serve, TICK } from '../transports/app.js'
import { valuesIn } from './calls.js'

/** A query that runs again on change, as in the docs: each event reads `balance` as it is at that moment. */
function account () {
  const data = { balance: 0 }
  const root = { tick: () => data.balance }
  const options = { resolvers: { Subscription: { tick: { latest: { interval: 200 } } } }, audiences: () => ['ann'] }

  /** The second change waits for the interval, and the third comes after the subscriber's rights have ended. */
  async function changeAround (service, completion) {
    for (const balance of [1, 2]) {
      data.balance = balance
      await service.deliver({ field: 'tick', subscriptionObject: root })
    }
    await service.complete(completion)
    data.balance = 3
    await service.deliver({ field: 'tick', subscriptionObject: root })
  }
  return { options, changeAround }
}

t.test('an event that waits for its interval shows no data from after complete()', async (t) => {
  const completions = {
    'of the field': { field: 'tick' },
    'of an audience': { filter: { audience: 'ann' } },
    'that is local': { field: 'tick', local: true }
  }
  for (const [name, completion] of Object.entries(completions)) {
    t.test(name, async (t) => {
      const { options, changeAround } = account()
      const service = startService(t, options)
      const inbox = await listen(service)
      await changeAround(service, completion)
      await inbox.ended
      t.strictSame(inbox.values, [1, 2])
    })
  }

  t.test('over the network', async (t) => {
    const { options, changeAround } = account()
    const server = await serve(t, options)
    const calls = new Map()
    for (const transport of streamingTransports) {
      calls.set(transport.name, await (await transport.connect(t, server)).subscribe(TICK))
    }
    await changeAround(server.app.graphql, { field: 'tick' })
    for (const [name, call] of calls) {
      await call.ended
      t.strictSame(valuesIn(call), [1, 2], name)
    }
  })
})
