// The chat with a check of the user and the role in every event. Only moderators see how often a message was reported,
// so a result that was shared across roles fails the load's check.
import * as chat from './chat.js'
import { checkRights, userOf } from './users.js'

export const typeDefs = `${chat.typeDefs}
  extend type Message { reports: Int }`

export const subscription = (personal) => chat.subscription(personal).replace('sentAt', 'sentAt reports')

const reportsFor = (user, number) => user.role === 'moderator' ? number % 5 : null

export function expected (room, number, user, personal) {
  const posted = chat.expected(room, number, user, personal)
  posted.reports = reportsFor(userOf(user), number)
  return posted
}

function resolveForReaders (event, _, context) {
  checkRights(context)
  return event.posted
}

export const resolvers = (contextOf) => ({
  Subscription: { posted: { resolve: resolveForReaders } },
  Message: {
    ...chat.resolvers(contextOf).Message,
    reports: (posted, _, { user }) => reportsFor(user, posted.number),
    viewer: (_, __, { user }) => user.name
  }
})

export const createContext = (request) => ({ ...chat.createContext(request), user: userOf(request.headers['x-user']) })
