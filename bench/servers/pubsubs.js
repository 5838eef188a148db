// The pub/subs that the overload trial and the soak put behind the field `posted`, with a topic for each room.
import { EventEmitter } from 'node:events'
import { createPubSub } from '@graphql-yoga/subscription'
import { PubSub } from 'graphql-subscriptions'

// Node would warn of a leak at a room's eleventh listener.
const classic = new PubSub({ eventEmitter: new EventEmitter().setMaxListeners(0) })
const yoga = createPubSub()

export const pubsubs = {
  'graphql-subscriptions': {
    subscribe: (room) => classic.asyncIterableIterator(room),
    publish: (posted) => classic.publish(posted.room, { posted })
  },
  "Yoga's pub/sub": {
    subscribe: (room) => yoga.subscribe(room),
    publish: (posted) => yoga.publish(posted.room, { posted })
  }
}
