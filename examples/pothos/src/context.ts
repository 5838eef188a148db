import DataLoader from 'dataloader'
import { PubSub } from 'graphql-subscriptions'
import { db, type Follow, type Post, type User } from './db.js'

export interface Loaders {
  user: DataLoader<string, User>
  follows: DataLoader<Follow, boolean, string>
}

export interface Context {
  pubsub: PubSub<{ POSTED: Post }>
  loaders: Loaders
  user: User | undefined
}

const pubsub: Context['pubsub'] = new PubSub()

/** No loader knows who is asking: the follower is part of the key. So all subscribers can use the same ones. */
export function createLoaders (): Loaders {
  return {
    user: new DataLoader(db.usersByIds),
    follows: new DataLoader(db.followsExist, { cacheKeyFn: (key) => `${key.followerId} ${key.authorId}` })
  }
}

export function createContext (authorization: string | undefined): Context {
  const user = db.userByToken(authorization?.replace(/^Bearer /, ''))
  return { pubsub, loaders: createLoaders(), user }
}
