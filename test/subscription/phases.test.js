import t from 'tap'
import { listen, startService, tick } from '../history/support.js'
import { deferred } from '../support/server.js'
import { nextTurn } from './support.js'

t.test('a subscription that ends in the last step of catching up does not go live afterwards', async (t) => {
  const allowed = deferred()
  let signal
  function authorize (_args, params) {
    signal = () => params.signal
    return allowed
  }
  const accepts = (_event, _args, { subscriptionKey }) => void service.unsubscribe({ key: subscriptionKey })
  const service = startService(t, { resolvers: { Subscription: { tick: { authorize, accepts, latest: true } } } })
  const starting = listen(service)
  await tick(service, 1)
  allowed.resolve(true)
  await starting
  await nextTurn()
  t.equal(signal().aborted, true)
})
