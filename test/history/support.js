import { createService } from 'fastify-graphql-deliver'
import { range } from '../support/range.js'
import { deferred } from '../support/server.js'

export { range }

export const schema = `
  type Query { hello: String }
  type Subscription { tick(room: ID): Int  other: Int }`

export const TICK = 'subscription ($room: ID) { tick(room: $room) }'
export const MISSED = 'EVENTS_MISSED'

export const tick = (service, n, rest) => service.deliver({ field: 'tick', subscriptionObject: { tick: n }, ...rest })
export const ticks = (service, first, last, rest) => Promise.all(range(first, last).map((n) => tick(service, n, rest)))

/** Gathers results. `values` has each one's root value, or else its error's code. */
export class Inbox {
  results = []
  values = []
  #waiting = new Set()

  push = (result) => {
    this.results.push(result)
    this.values.push(
      result.errors ? (result.errors[0].extensions?.code ?? result.errors[0].message) : Object.values(result.data)[0]
    )
    for (const check of this.#waiting) check()
  }

  get cursor () {
    return this.results.at(-1).extensions.cursor
  }

  /** Resolves to the values so far, once `value` is among them. */
  until (value) {
    return this.when(() => this.values.includes(value))
  }

  when (condition) {
    return new Promise((resolve) => {
      const check = () => {
        if (!condition()) return
        this.#waiting.delete(check)
        resolve([...this.values])
      }
      this.#waiting.add(check)
      check()
    })
  }
}

/** A service that is closed with the test. Its `logs` are what it has logged. */
export function startService (t, options) {
  const logs = []
  const log = (details, message) => logs.push({ ...details, message })
  const service = createService({ schema, query: { hello: 'world' }, logger: { error: log, warn: log }, ...options })
  t.teardown(() => service.close())
  return Object.assign(service, { logs })
}

/** Subscribes in process. The inbox has the subscription's `key`, and `ended` resolves to why the server ended it. */
export async function listen (service, options) {
  const inbox = new Inbox()
  inbox.ended = deferred()
  inbox.key = await service.subscribe({
    query: TICK,
    callback: inbox.push,
    onComplete: inbox.ended.resolve,
    ...options
  })
  return inbox
}

/** The cursor of a subscriber who left after the event `n`, which `publisher` delivers. */
export async function cursorAfter (service, n, publisher = service) {
  const inbox = await listen(service)
  await tick(publisher, n)
  await inbox.until(n)
  await service.unsubscribe({ key: inbox.key })
  return inbox.cursor
}
