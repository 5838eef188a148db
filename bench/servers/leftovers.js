// The service of bench/heap.js: work that should leave nothing behind, beside subscribers whom it must not disturb.
import { deepStrictEqual, equal } from 'node:assert/strict'
import { message, roomName, typeDefs } from '../apps/basic.js'
import { serve } from '../harness/serve.js'
import { deliverTo, importBuilt } from './service.js'

const { createService } = await importBuilt('core/public.js')

const BYSTANDERS = 100

let service
let publish
let rooms = 0
let heard = []

async function open (literal) {
  const room = roomName(rooms++)
  const request = literal
    ? { query: `subscription { posted(room: "${room}") { room } }` }
    : { query: 'subscription ($room: ID!) { posted(room: $room) { room } }', variables: { room } }
  const callback = ({ data }) => heard.push([room, data?.posted.room])
  const key = await service.subscribe({ ...request, state: { user: room }, callback })
  return { room, key }
}

async function reach (room) {
  await publish(message(room, 1))
  deepStrictEqual(heard, [[room, room]])
  heard = []
}

serve({
  async start ({ history = false }) {
    service = createService({ schema: typeDefs, history, audiences: ({ user }) => [`user:${user}`] })
    publish = deliverTo(service)
    while (rooms < BYSTANDERS) await open()
  },

  async miss ({ count }) {
    const { events } = service.stats()
    for (let event = 0; event < count; event++) await publish(message(roomName(rooms++), event))
    equal(service.stats().events, events + count)
    deepStrictEqual(heard, [])
  },

  /** Each subscription gets one event before it is closed. */
  async churn ({ count, atOnce = 1, literal }) {
    for (let done = 0; done < count; done += atOnce) {
      const opened = []
      while (opened.length < Math.min(atOnce, count)) opened.push(await open(literal))
      for (const { room, key } of opened) {
        await reach(room)
        await service.unsubscribe({ key })
      }
    }
  },

  async checkBystanders () {
    equal(service.stats().subscriptions, BYSTANDERS)
    for (let index = 0; index < BYSTANDERS; index++) await reach(roomName(index))
  }
})
