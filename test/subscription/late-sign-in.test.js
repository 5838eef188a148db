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
