// An application as it is written for other servers, with `eventState` as its only change. It prints, as JSON, what an
// event to 5,000 subscribers costs. It is a process of its own, since tap's async hooks would triple its time.
//
//   node many-subscribers.js SOURCE [REDIS_PORT]
import { EventEmitter, setMaxListeners } from 'node:events'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { makeExecutableSchema } from '@graphql-tools/schema'
import { createPubSub } from '@graphql-yoga/subscription'
import DataLoader from 'dataloader'
import { createService, fromDeliver } from 'fastify-graphql-deliver/core'
import { RedisPubSub } from 'graphql-redis-subscriptions'
import { PubSub, withFilter } from 'graphql-subscriptions'
import { range } from '../support/range.js'
import { eventually } from '../support/server.js'

const SUBSCRIBERS = 5000
const ROLES = ['guest', 'member', 'admin']

const typeDefs = `
  type Query { ok: Boolean }
  type Subscription { posted(room: ID!): Post! }
  type Post { author: String!  title: String!  seenAs: String!  liked: Boolean! }`

const userOf = (id) => ({ id, role: ROLES[id % ROLES.length] })
const likes = (userId) => userId % 7 === 0

/**
 * Subscribes everybody with `selection`, publishes one post, and tells what that cost.
 * `wrong` lists the subscribers who got anything but the one post that `expected(user)` gives.
 */
async function publishOnce (source, selection, expected) {
  const calls = []
  const query = async (name, rows) => {
    calls.push(name)
    return rows
  }
  const db = {
    title: (id) => query('title', `Post ${id}`),
    authors: (ids) => query('authors', ids.map((id) => `Author ${id}`)),
    likes: (userIds) => query('likes', userIds.map(likes))
  }
  const createLoaders = () => ({ author: new DataLoader(db.authors), liked: new DataLoader(db.likes) })

  let executions = 0
  const resolve = (post) => {
    executions++
    return post
  }
  const resolvers = {
    Subscription: { posted: { subscribe: source.subscribe, resolve } },
    Post: {
      title: (post, _args, context) => context.db.title(post.id),
      author: (post, _args, context) => context.loaders.author.load(post.authorId),
      seenAs: (_post, _args, context) => context.role,
      liked: (_post, _args, context) => context.loaders.liked.load(context.user.id)
    }
  }
  const service = createService({
    schema: makeExecutableSchema({ typeDefs, resolvers }),
    eventState: () => ({ loaders: createLoaders() })
  })

  const received = range(SUBSCRIBERS).map(() => [])
  await Promise.all(range(SUBSCRIBERS).map(userOf).map((user) => service.subscribe({
    query: `subscription { posted(room: "a") { ${selection} } }`,
    state: { db, user, role: user.role, loaders: createLoaders() },
    callback: (result) => received[user.id].push(result)
  })))
  await nextTurn()
  await source.publish({ id: 1, room: 'a', authorId: 9 }, service)
  await eventually(() => received.every((results) => results.length > 0))
  await service.close()

  const wrong = range(SUBSCRIBERS).filter((id) =>
    JSON.stringify(received[id]) !== JSON.stringify([{ data: { posted: expected(userOf(id)) } }]))
  return { executions, calls, wrong }
}

const inRoom = (pubsub) =>
  withFilter(() => pubsub.asyncIterableIterator('post'), (post, { room }) => post.room === room)

/** Each gives the field's `subscribe`, and `publish(post, service)`. */
const sources = {
  deliver: () => ({
    subscribe: fromDeliver,
    publish: (post, service) => service.deliver({ field: 'posted', subscriptionObject: post })
  }),

  withFilter () {
    const pubsub = new PubSub({ eventEmitter: new EventEmitter().setMaxListeners(SUBSCRIBERS) })
    return { subscribe: inRoom(pubsub), publish: (post) => pubsub.publish('post', post) }
  },

  yoga () {
    const eventTarget = new EventTarget()
    setMaxListeners(SUBSCRIBERS, eventTarget)
    const pubsub = createPubSub({ eventTarget })
    return {
      subscribe: (_root, { room }) => pubsub.subscribe('post', room),
      publish: (post) => pubsub.publish('post', post.room, post)
    }
  },

  redis (port) {
    const pubsub = new RedisPubSub({ connection: { host: '127.0.0.1', port: Number(port) } })
    return {
      subscribe: inRoom(pubsub),
      async publish (post) {
        // Replies come in order, so the SUBSCRIBE has been confirmed by then.
        await pubsub.getSubscriber().ping()
        await pubsub.publish('post', post)
      },
      close: () => nextTurn().then(() => pubsub.close())
    }
  }
}

const [name, port] = process.argv.slice(2)
const source = sources[name](port)
console.log(JSON.stringify({
  common: await publishOnce(source, 'title', () => ({ title: 'Post 1' })),
  byRole: await publishOnce(source, 'author seenAs', ({ role }) => ({ author: 'Author 9', seenAs: role })),
  personal: await publishOnce(source, 'author liked', ({ id }) => ({ author: 'Author 9', liked: likes(id) }))
}))
await source.close?.()
