import { ignore } from './promise.js'
import type { Logger } from './types.js'

// A message may hold a client's text. As the format string, a "%c" in it would swallow the details.
const toConsole: Logger = {
  error: (details, message) => { console.error('%s', message, details) },
  warn: (details, message) => { console.warn('%s', message, details) }
}

const toNowhere: Logger = { error: ignore, warn: ignore }

/** The service's logger: the option `logger`, else that of the first Fastify application to offer one, else console. */
export class Log implements Logger {
  #target: Logger | undefined

  constructor (option: Logger | false | undefined) {
    this.#target = option === false ? toNowhere : option
  }

  /** Whether the application has set `logger: false`. */
  get silenced (): boolean {
    return this.#target === toNowhere
  }

  /** Logs to `target` from now on, unless a logger has been chosen already. */
  offer (target: Logger): void {
    this.#target ??= target
  }

  error (details: object, message: string): void {
    (this.#target ?? toConsole).error(details, message)
  }

  warn (details: object, message: string): void {
    (this.#target ?? toConsole).warn(details, message)
  }

  debug (details: object, message: string): void {
    this.#target?.debug?.(details, message)
  }
}
