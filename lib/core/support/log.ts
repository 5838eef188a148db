import type { Logger } from './types.js'

const toConsole: Logger = {
  error: (details, message) => { console.error(message, details) },
  warn: (details, message) => { console.warn(message, details) }
}

/** The service's logger: the application's, else that of the first plugin to serve it, else the console. */
export class Log implements Logger {
  #target: Logger | undefined

  constructor (target: Logger | undefined) {
    this.#target = target
  }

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
