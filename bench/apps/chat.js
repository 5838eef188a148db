// The basic application as people write it for other servers: a resolver takes the database from the context.
import { message, resolvers as basicResolvers } from './basic.js'

export { expected, subscription, typeDefs } from './basic.js'

const { sender } = message('', 0)
const db = { users: new Map([[sender.id, sender]]) }

export function resolvers (contextOf) {
  const basic = basicResolvers(contextOf)
  const findSender = (posted, _, third) => contextOf(third).db.users.get(posted.sender.id)
  return { ...basic, Message: { ...basic.Message, sender: findSender } }
}

export const createContext = (request) => ({ db, user: request.headers['x-user'] })
