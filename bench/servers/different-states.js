// The service alone, with one room. Each result reads a member that all states share, and one that differs.
import { equal } from 'node:assert/strict'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { message, roomName } from '../apps/basic.js'
import { loadApp } from '../apps/index.js'
import { serve } from '../harness/serve.js'
import { deliverTo, importBuilt, knownOptions } from './service.js'

const { createService } = await importBuilt('core/public.js')
const room = roomName(0)
let service
let subscribers = 0
let published = 0
let received = 0

serve({
  async start ({ count, app, share }) {
    const { definition, createContext, subscription } = await loadApp({ app, ready: true })
    service = createService({ ...definition, ...await knownOptions({ eventState: () => ({}), share }) })
    while (subscribers < count) {
      const user = `user-${subscribers++}`
      await service.subscribe({
        query: subscription(true),
        variables: { room },
        state: createContext({ headers: { 'x-user': user } }),
        callback ({ data }) {
          if (data.posted.viewer === user && data.posted.number === published) received++
        }
      })
    }
  },

  /** Delivers an event, and waits until every subscriber has its own result. */
  async publish () {
    received = 0
    const before = service.stats().results
    await deliverTo(service)(message(room, ++published))
    while (service.stats().results < before + subscribers) await nextTurn()
    equal(received, subscribers)
  }
})
