import type { FastifyRequest } from 'fastify'
import { andThen, type RequestState } from '../core/index.js'
import type { WireOptions } from '../plugin/wire/options.js'
import type { DeliverDriverConfig } from './config.js'

/** Turns Nest's option `context` into the plugin's option `state`. */
export function stateFrom (context: DeliverDriverConfig['context']): WireOptions['state'] {
  if (typeof context !== 'function') return (request) => copyWithRequest(context, request)
  return (request, details) => andThen(context(request, details), (given) => copyWithRequest(given, request))
}

/**
 * Nest writes the id of an operation's request-scoped providers onto its context. Two operations with one context
 * object would share those providers, so each gets a copy.
 */
function copyWithRequest (context: unknown, request: FastifyRequest): RequestState {
  if (context == null) return { req: request }
  const copy = Object.assign(Object.create(Object.getPrototypeOf(context)), context)
  copy.req ??= request
  return copy
}
