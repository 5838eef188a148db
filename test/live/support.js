import { createService } from 'fastify-graphql-deliver/core'
import { connect } from '../../dist/core/history/broker.js'
import { plain } from '../execution/support.js'
import { deferred } from '../support/server.js'
import { stopClock } from './clock.js'

export const VALUE = 'query @live { value }'

export const schema = `
  type Cell { id: ID!  value: Int  text(size: Int!): String }
  type Query { value: Int  cell: Cell  me: String }
  type Mutation { write: Int }
  type Subscription { tick: Int }`

/** The two settings of `liveQueries.share`, by their titles. */
export const modes = { 'without share': { share: false }, 'with share': { share: true } }

/** A broker for one service. Between `cut()` and `heal()` it loses every message, and then it reports the gap. */
export function lossyBroker () {
  let host, outage
  return {
    cut () {
      outage ??= deferred()
    },
    heal () {
      if (outage === undefined) return
      for (const field of host.fields) host.missed(field)
      outage.resolve()
      outage = undefined
    },
    [connect] (given) {
      host = given
      return {
        async publish (message) {
          await undefined
          if (outage === undefined && host.fields.includes(message.field)) host.receive(structuredClone(message))
        },
        catchUp: () => outage,
        close () {}
      }
    }
  }
}

/**
 * A service with live queries, on a clock that only the test moves. `live` holds the members of `liveQueries`.
 * `settle()` lets more than the default interval pass, and less than the wait before a retry.
 */
export function startService (t, { live, ...options }) {
  const advance = stopClock(t)
  const settle = () => advance(250)
  const logs = { error: [], warn: [] }
  const logTo = (lines) => ({ err }, message) => lines.push(err ? `${message}: ${err.message}` : message)
  const logger = { error: logTo(logs.error), warn: logTo(logs.warn) }
  const service = createService({ schema, liveQueries: live ?? true, logger, ...options })
  t.teardown(() => service.close())

  /** Subscribes without waiting. `values` has the first root field of each result, or else its error's message. */
  function open (query = VALUE, request) {
    const watcher = { results: [], values: [], reasons: [] }
    function callback (result) {
      watcher.results.push(plain(result))
      watcher.values.push(result.errors?.[0].message ?? Object.values(plain(result.data))[0])
    }
    const onComplete = (reason) => watcher.reasons.push(reason)
    watcher.key = service.subscribe({ query, callback, onComplete, ...request })
    return watcher
  }

  async function watch (query, request) {
    const watcher = open(query, request)
    await settle()
    return watcher
  }

  async function invalidate (what) {
    await service.invalidate(what)
    await settle()
  }

  return { service, logs, advance, settle, open, watch, invalidate }
}
