import { setTimeout as sleep } from 'node:timers/promises'
import type { FastifyInstance } from 'fastify'
import { type Engine, ignore } from '../core/index.js'
import type { Connection } from './connection.js'
import { watchStragglers } from './stragglers.js'

/** How long a client that is cut at shutdown has to take its leave. */
export const PATIENCE_AT_SHUTDOWN_MS = 500

/** Avvio's method behind `addHook('onClose')`, which Fastify refuses once it has started. */
type Closable = FastifyInstance & { onClose? (hook: () => Promise<void>): void }

const registrations = new WeakMap<object, Shutdown[]>()

/** Knows what is open and what is running, so that closing can cut the one and wait for the other. */
export class Shutdown {
  begun = false
  readonly #subscriptions: Engine['subscriptions']
  readonly #connections = new Set<Connection>()
  #mutations = 0
  #onCut = ignore
  #onIdle = ignore

  constructor (subscriptions: Engine['subscriptions']) {
    this.#subscriptions = subscriptions
  }

  /** Takes part in `app.close()`. Fastify runs its hooks one by one, so one hook serves all registrations on a server. */
  watch (app: FastifyInstance): void {
    const others = registrations.get(app.server)
    if (others !== undefined) return void others.push(this)
    const all = [this]
    registrations.set(app.server, all)
    const closeStragglers = watchStragglers(app.server)

    app.addHook('preClose', async function (this: Closable) {
      const runs = all.map((each) => each.#run())
      const idle = Promise.all(runs.map((run) => run.idle))
      // Mutations are waited for once the server has stopped listening: until then it answers 503, which stops an
      // EventSource for good. The hook that is added last runs first, so the application's resources are still open.
      this.onClose!(async () => { await idle })
      closeStragglers()

      const { forceCloseConnections, pluginTimeout } = app.initialConfig
      // If this hook timed out, Fastify would skip the application's.
      const longest = (pluginTimeout || 2 ** 31) * 0.9
      // What follows destroys the sockets whose response has ended, flushed or not; or with that option, all of them.
      if (forceCloseConnections === true) await within(longest, idle)
      else await within(Math.min(longest, PATIENCE_AT_SHUTDOWN_MS), Promise.all(runs.map((run) => run.cut)))
    })
  }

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

  /** `cut` resolves when every stream is closed, and `idle` when every mutation and `NotifyUnsubscribe` has finished too. */
  #run (): Record<'cut' | 'idle', Promise<void>> {
    this.begun = true
    const cut = new Promise<void>((resolve) => { this.#onCut = resolve })
    const idle = new Promise<void>((resolve) => { this.#onIdle = resolve })
    for (const connection of this.#connections) connection.shutDown()
    this.#check()
    return { cut, idle: idle.then(() => this.#subscriptions.released()) }
  }

  #check (): void {
    if (this.#connections.size > 0) return
    this.#onCut()
    if (this.#mutations === 0) this.#onIdle()
  }
}

async function within (ms: number, work: Promise<unknown>): Promise<void> {
  const timer = new AbortController()
  await Promise.race([work, sleep(ms, undefined, { signal: timer.signal }).catch(ignore)])
  timer.abort()
}
