import { Logger } from '@nestjs/common'
import type { FastifyBaseLogger } from 'fastify'
import { ignore } from '../core/index.js'

const nest = new Logger('DeliverDriver')

/** Takes Pino's `(details, message)` or `(message)`. */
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
 * Nest's logger in the shape of Fastify's. Nest leaves Fastify's off by default, and a masked error would then be
 * reported nowhere. Fastify writes two lines for each request at the level "info", so that level stays silent.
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
