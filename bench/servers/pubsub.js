import { EventEmitter } from 'node:events'
import { PubSub } from 'graphql-subscriptions'

/** graphql-subscriptions' PubSub, with a topic for each room. */
export function createPubSub () {
  const pubsub = new PubSub({ eventEmitter: new EventEmitter().setMaxListeners(0) })
  return {
    listen: (room) => pubsub.asyncIterableIterator(room),
    publish: (posted) => pubsub.publish(posted.room, { posted })
  }
}
