// The basic application as people write it for other servers: a resolver takes the database from the context.
import { setTimeout as sleep } from 'node:timers/promises'
import { message, resolvers as basicResolvers } from './basic.js'

export { expected, subscription, typeDefs } from './basic.js'

const { sender } = message('', 0)
const users = new Map([[sender.id, sender]])
const db = { findUser: (id) => users.get(id) }

/** With `databaseDelay`, a look-up takes so many milliseconds. */
export function connect ({ databaseDelay }) {
  if (databaseDelay) db.findUser = (id) => sleep(databaseDelay, users.get(id))
}

export function resolvers (contextOf) {
  const basic = basicResolvers(contextOf)
  const findSender = (posted, _, third) => contextOf(third).db.findUser(posted.sender.id)
  return { ...basic, Message: { ...basic.Message, sender: findSender } }
}

export const createContext = (request) => ({ db, user: request.headers['x-user'] })
