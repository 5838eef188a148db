import type { Connection } from './connection.js'

/** Knows what is open and what is running, so that closing can cut the one and wait for the other. */
export class Shutdown {
  begun = false
  readonly #connections = new Set<Connection>()
  #mutations = 0
  #onIdle: (() => void) | undefined

  opened (connection: Connection): void {
    this.#connections.add(connection)
  }

  closed (connection: Connection): void {
    this.#connections.delete(connection)
    this.#check()
  }

  /** Counts a mutation until it has finished, whether or not its client is still there. */
  track (mutation: Promise<unknown>): void {
    this.#mutations++
    mutation.then(() => {
      this.#mutations--
      // After its answer is written.
      if (this.begun) setImmediate(() => this.#check())
    })
  }

  /** Resolves when every mutation has finished and every stream is closed. */
  run (): Promise<void> {
    this.begun = true
    return new Promise((resolve) => {
      this.#onIdle = resolve
      for (const connection of this.#connections) connection.shutDown()
      this.#check()
    })
  }

  #check (): void {
    if (this.#connections.size === 0 && this.#mutations === 0) this.#onIdle?.()
  }
}
