import type { FastifyBaseLogger, FastifyRequest } from 'fastify'
import type { Engine, Logger } from '../../core/index.js'

/** The decorator under which the scope of the plugin's routes holds the service's log. */
export const SERVICE_LOG = Symbol('serviceLog')

/** With logging off, Fastify hands out a logger that has no level, and one empty function for all its methods. */
export function isLoggingOff (log: FastifyBaseLogger): boolean {
  return log.level === undefined && log.error === log.trace
}

/**
 * Where the plugin reports what went wrong in one request. That is the request's own logger, or the service's while
 * Fastify's logging is off. Use this in place of `request.log`, which by default drops everything.
 */
export class RequestLog implements Logger {
  /** For `formatError` and `httpStatus`. A stream unsets it where neither will ask, to let the request be freed. */
  request: FastifyRequest | undefined
  readonly #target: Logger

  /** `serviceLog` is needed only for a request that came to none of the plugin's routes. */
  constructor (request: FastifyRequest, serviceLog: Engine['log'] = Reflect.get(request.server, SERVICE_LOG)) {
    this.request = request
    this.#target = serviceLog.silenced || isLoggingOff(request.log) ? serviceLog : request.log
  }

  error (details: object, message: string): void {
    this.#target.error(details, message)
  }

  warn (details: object, message: string): void {
    this.#target.warn(details, message)
  }
}
