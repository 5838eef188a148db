import { buildSchema } from 'graphql'
import { listen, startService } from '../history/support.js'

const SDL = `
  scalar Any
  type Query { ok: Int }
  type Post { title: Any  liked: Any  author: Post }
  type Subscription { said(room: ID): Any  posted: Post  other: Any }`
export const SAID = 'subscription { said }'

const resolve = (event, _args, context, info) => event.run(context, info)

/**
 * A service with one subscriber for each state. Each root field gives what the event's `run` makes of the context.
 * `hooks` are those of `said`. `logs` has what was logged, each line with its `level`.
 */
export async function gather (t, states, { hooks, query = SAID, resolvers, ...options } = {}) {
  const logs = []
  const logAt = (level) => (details, message) => logs.push({ ...details, level, message })
  const service = startService(t, {
    schema: buildSchema(SDL),
    resolvers: { Subscription: { said: { resolve, ...hooks }, posted: { resolve }, other: { resolve } }, ...resolvers },
    logger: { error: logAt('error'), warn: logAt('warn'), debug: logAt('debug') },
    eventState: () => ({}),
    ...options
  })
  const join = (state, request) => listen(service, { query, state, ...request })
  const inboxes = await Promise.all(states.map((state) => join(state)))

  /** Gives what each subscriber last got, and the executions that the event took. */
  async function say (run, field = 'said') {
    const before = service.stats().executions
    await service.deliver({ field, subscriptionObject: { run } })
    return { got: inboxes.map(({ values }) => values.at(-1)), executions: service.stats().executions - before }
  }
  const figures = (field = 'said') => service.stats({ byField: true }).fields[field]
  return { service, inboxes, logs, join, say, figures }
}

/** The states of users of two roles, in two tenants. No object is in two of them. */
export function staff (count = 4) {
  return Array.from({ length: count }, (_, at) => {
    const role = at % 2 === 0 ? 'admin' : 'member'
    const tenant = at < count / 2 ? 'north' : 'south'
    return { tenant, user: { id: at + 1, role, roles: ['reader', role], team: { plan: { name: 'free' } } } }
  })
}
