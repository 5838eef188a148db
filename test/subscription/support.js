import { createService } from 'fastify-graphql-deliver/core'

export { setImmediate as nextTurn } from 'node:timers/promises'
export { plain } from '../execution/support.js'
export { deferred as gate } from '../support/server.js'

export const schema = `
  directive @tag(name: String, weight: Int = 1) repeatable on FIELD
  directive @urgent on FIELD
  scalar Any
  enum Colour { RED BLUE }
  input Range { from: Int! to: Int = 100 ids: [ID!] }
  type Query { ok: Boolean }
  type Mutation { post: Boolean }
  type Message { text: String reader: String }
  type Subscription {
    posted(room: ID, size: Int = 10, range: Range, colour: Colour, any: Any, ids: [ID!]): Message!
    ticked(room: ID): Int
  }`

export const POSTED = 'subscription { posted { text } }'

/** Keeps what one subscription hears. */
export class Listener {
  results = []
  reasons = []
  #waiting = []

  callback = (result) => this.#note(this.results, result)
  onComplete = (reason) => this.#note(this.reasons, reason)

  get texts () {
    return this.results.map(({ data, errors }) => errors?.[0].message ?? data.posted.text)
  }

  async until (holds) {
    while (!holds()) await new Promise((resolve) => this.#waiting.push(resolve))
  }

  async received (count) {
    await this.until(() => this.results.length >= count)
    return this.texts
  }

  async ended () {
    await this.until(() => this.reasons.length > 0)
    return this.reasons
  }

  #note (list, item) {
    list.push(item)
    for (const resolve of this.#waiting.splice(0)) resolve()
  }
}

/** A service that closes with the test. `posted` is that field's entry in the resolvers. */
export function setUp (t, { posted, resolvers, ...options } = {}) {
  const logged = []
  const log = ({ err }, message) => logged.push(err?.message ?? message)
  const service = createService({
    schema,
    resolvers: { ...(posted && { Subscription: { posted } }), ...resolvers },
    logger: { error: log, warn: log },
    ...options
  })
  t.teardown(() => service.close())

  /** Gives the listener at once. Its `started` is the promise of `subscribe`. */
  function open (request = {}) {
    const listener = new Listener()
    const { callback, onComplete } = listener
    listener.started = service.subscribe({ query: POSTED, callback, onComplete, ...request })
    return listener
  }

  async function listen (request) {
    const listener = open(request)
    listener.key = await listener.started
    return listener
  }

  const post = (text, event) => service.deliver({ field: 'posted', subscriptionObject: { posted: { text } }, ...event })
  return { service, logged, open, listen, post }
}
