// A hundred subscribers of two roles and some guests, and what an event costs for them.
import { setImmediate as nextTurn } from 'node:timers/promises'
import { range } from '../support/range.js'
import { eventually } from '../support/server.js'

const ROLES = { admin: ['member', 'admin'], member: ['member'] }

/** Every tenth is a guest, who has no user. No two users have an object or an array in common. */
export const users = range(100).map((id) => {
  if (id % 10 === 9) return undefined
  const role = id % 3 === 0 ? 'admin' : 'member'
  return { id, role, roles: [...ROLES[role]] }
})

/**
 * Sends two events, since the second may be run by what the first has taught. `inboxes` has a list for each subscriber,
 * which its results are added to.
 *
 * Gives the executions of the dearer event, and each subscriber's two results as `{ ...posted, errors }`.
 */
export async function sendTwice (service, inboxes, send) {
  const costs = []
  await nextTurn()
  for (const count of [1, 2]) {
    const before = service.stats().executions
    await send()
    await eventually(() => inboxes.every((results) => results.length >= count))
    costs.push(service.stats().executions - before)
  }
  const brief = ({ data, errors }) => ({
    ...Object.values(data ?? {})[0],
    ...errors && { errors: errors.map(({ message }) => message) }
  })
  return { executions: Math.max(...costs), received: inboxes.map((results) => results.map(brief)) }
}

/** What `sendTwice` should give as `received`, if `resultFor(user)` is right for each event. */
export const twice = (resultFor, audience = users) => audience.map((user) => [resultFor(user), resultFor(user)])
