import { mock } from 'node:test'
import t from 'tap'
import { listen, startService } from '../history/support.js'
import { deferred } from '../support/server.js'

t.test('a generator that signs in after an await puts a subscriber in process into its own partition', async (t) => {
  const signedIn = deferred()
  const event = {}
  let made = 0
  const service = startService(t, {
    eventState: () => ({ common: ++made }),
    share: { partition: ({ tenant }) => tenant ?? 'public' },
    resolvers: {
      Subscription: {
        tick: {
          async * subscribe (_parent, _args, { state }) {
            await signedIn
            state.tenant = state.token
            yield event
          },
          resolve: (_event, _args, { state }) => state.common
        }
      }
    }
  })
  const inboxes = await Promise.all(['a', 'b'].map((token) => listen(service, { state: { token } })))
  signedIn.resolve()
  await Promise.all(inboxes.map(({ ended }) => ended))
  t.strictSame(inboxes.map(({ values }) => values), [[1], [2]])
})

t.test('the late first value of a generator does not put off an expiry', async (t) => {
  const first = deferred()
  let deadline = Date.now() + 60_000
  async function * subscribe () {
    yield await first
    await deferred()
  }
  const resolvers = { Subscription: { tick: { subscribe } } }
  const service = startService(t, { expiresAt: () => deadline, resolvers })
  mock.timers.enable({ apis: ['setTimeout', 'Date'], now: Date.now() })
  t.teardown(() => mock.timers.reset())
  const inbox = await listen(service)
  deadline += 3_600_000
  first.resolve({ tick: 1 })
  await inbox.until(1)
  mock.timers.tick(60_000)
  t.equal(service.count(), 0)
})
