import { Logger } from '@nestjs/common'
import type { FastifyBaseLogger } from 'fastify'
import { ignore } from '../core/index.js'

const nest = new Logger('DeliverDriver')

/** A log method that is called as Pino's are, with `(details, message)` or `(message)`, and writes to Nest's log. */
function writerFor (level: 'debug' | 'warn' | 'error'): (details: unknown, message?: string) => void {
  return (details, message) => {
    if (message === undefined) return nest[level](details)
    const { err, ...rest } = Object(details) as { err?: unknown }
    const facts = Object.entries(rest).filter(([, value]) => value !== undefined)
    const text = [message, ...facts.map(([name, value]) => `${name}=${String(value)}`)].join(' ')
    if (err instanceof Error && level === 'error') nest.error(text, err.stack)
    else nest[level](err === undefined ? text : `${text}: ${String(err)}`)
  }
}

/**
 * Nest's logger in the shape of Fastify's. Nest leaves Fastify's logger off by default, so this puts a masked error
 * where the application's other logs are.
 * Fastify writes two lines for each request at the level "info", so that level stays silent.
 */
export const nestLogger: FastifyBaseLogger = {
  level: 'debug',
  fatal: writerFor('error'),
  error: writerFor('error'),
  warn: writerFor('warn'),
  info: ignore,
  debug: writerFor('debug'),
  trace: ignore,
  silent: ignore,
  child: () => nestLogger
}
