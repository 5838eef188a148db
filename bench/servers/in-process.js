// The service alone, with callbacks for subscribers.
import { deepStrictEqual, equal } from 'node:assert/strict'
import { message, roomName, scatter, subscription, typeDefs } from '../apps/basic.js'
import { serve } from '../harness/serve.js'
import { connectBroker, deliverTo, importBuilt } from './service.js'

const { createService } = await importBuilt('core/public.js')

let service
let publish
let rooms = 0
let published = 0
let received = 0
let last

serve({
  async start ({ subscribers = 0, history = false, redisPort }) {
    service = createService({ schema: typeDefs, history, ...await connectBroker(redisPort) })
    publish = deliverTo(service)
    for (; rooms < subscribers; rooms++) {
      const room = roomName(rooms)
      await service.subscribe({
        query: subscription(false),
        variables: { room },
        callback (result) {
          equal(result.data.posted.room, room)
          equal(result.data.posted.number, published)
          received++
          last = result
        }
      })
    }
  },

  /** Delivers each event to one of the first `recipients` subscribers, and sees that it arrived. */
  async publishToOne ({ events, recipients = rooms }) {
    let posted
    for (let event = 0; event < events; event++) {
      posted = message(roomName(scatter(++published, recipients)), published)
      await publish(posted)
    }
    equal(received, published)
    deepStrictEqual(JSON.parse(JSON.stringify(last)), { data: { posted } })
  },

  /** Delivers events that only the history keeps. They are parsed, so that no two share a string. */
  async publishToNobody (events) {
    const post = () => publish(JSON.parse(JSON.stringify(message(roomName(0), ++published))))
    for (let sent = 0; sent < events; sent += 100) await Promise.all(Array.from({ length: 100 }, post))
  }
})
