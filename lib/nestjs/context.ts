import type { FastifyRequest } from 'fastify'
import { andThen, type RequestState } from '../core/index.js'
import type { WireOptions } from '../plugin/wire/options.js'
import type { DeliverDriverConfig } from './config.js'

/** The plugin's `state` for Nest's `context`. */
export function stateFrom (context: DeliverDriverConfig['context']): WireOptions['state'] {
  if (typeof context !== 'function') return (request) => copyWithRequest(context, request)
  return (request, details) => andThen(context(request, details), (given) => copyWithRequest(given, request))
}

/** Nest keeps the id of a request's providers on its context, so two operations must never get the same object. */
function copyWithRequest (context: unknown, request: FastifyRequest): RequestState {
  if (context == null) return { req: request }
  const copy = Object.assign(Object.create(Object.getPrototypeOf(context)), context)
  copy.req ??= request
  return copy
}
