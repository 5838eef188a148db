import type { Server } from 'node:http'
import { setTimeout as sleep } from 'node:timers/promises'
import type { FastifyInstance } from 'fastify'
import { type Engine, ignore, type OperationType } from '../../core/index.js'
import type { Connection } from './connection.js'
import { watchIdleConnections } from './idle-connections.js'

/** How long a client that is disconnected at shutdown has to close its side. */
export const SHUTDOWN_CLOSE_TIMEOUT_MS = 500

/** Fastify refuses `addHook('onClose')` once it has started. Avvio's `onClose`, which is behind it, still works. */
type Closable = FastifyInstance & { onClose? (hook: () => Promise<void>): void }

/** At close, these versions of Fastify destroy busy sockets too, as only `forceCloseConnections: true` should. */
const DESTROYS_BUSY_SOCKETS = /^5\.(9\.|10\.|11\.0$)/

/** For each HTTP server, the shutdowns of all registrations of the plugin on it. */
const registrations = new WeakMap<object, Shutdown[]>()

/**
 * Tracks connections and running mutations for `app.close()`, which then goes in two steps. Before the server stops
 * listening, every streaming client is disconnected. Afterwards, and before the application's `onClose` hooks, the
 * running mutations are waited for.
 */
export class Shutdown {
  begun = false
  readonly #subscriptions: Engine['subscriptions']
  readonly #connections = new Set<Connection>()
  #mutations = 0
  #onDisconnected = ignore
  #onIdle = ignore

  constructor (subscriptions: Engine['subscriptions']) {
    this.#subscriptions = subscriptions
  }

  /**
   * Makes `app.close()` run this shutdown. Fastify runs its hooks one after another, so all registrations on a server
   * share one hook, in which their waits overlap.
   */
  watch (app: FastifyInstance): void {
    const others = registrations.get(app.server)
    if (others !== undefined) return void others.push(this)
    const all = [this]
    registrations.set(app.server, all)
    const closeIdleConnections = watchIdleConnections(app.server)

    app.addHook('preClose', async function (this: Closable) {
      const runs = all.map((each) => each.#begin())
      const idle = Promise.all(runs.map((run) => run.idle))
      // Mutations are waited for only after the server has stopped listening. Until then Fastify answers 503, which
      // stops an EventSource for good. The `onClose` hook that is added last runs first, so the application's
      // resources are still open while this one waits.
      this.onClose!(async () => { await idle })
      closeIdleConnections()

      const { forceCloseConnections, pluginTimeout } = app.initialConfig
      if (forceCloseConnections !== true && DESTROYS_BUSY_SOCKETS.test(app.version)) postponeCloseAll(app.server, idle)
      // If this hook timed out, Fastify would skip the application's own `preClose` hooks.
      const longestWait = (pluginTimeout || 2 ** 31) * 0.9
      // With this option, Fastify destroys all sockets after this hook, so mutations have to be answered now.
      if (forceCloseConnections === true) return await waitAtMost(longestWait, idle)
      // Otherwise it destroys those whose response has ended, even if the last bytes have not been sent yet.
      const disconnected = Promise.all(runs.map((run) => run.disconnected))
      await waitAtMost(Math.min(longestWait, SHUTDOWN_CLOSE_TIMEOUT_MS), disconnected)
    })
  }

  connectionOpened (connection: Connection): void {
    this.#connections.add(connection)
  }

  connectionClosed (connection: Connection): void {
    this.#connections.delete(connection)
    this.#resolveIfDone()
  }

  /** A mutation counts until it has finished, whether or not its client is still there. */
  executionStarted (type: OperationType): void {
    if (type === 'mutation') this.#mutations++
  }

  executionFinished (type: OperationType): void {
    if (type !== 'mutation') return
    this.#mutations--
    // The mutation's answer is written after this call, and the shutdown must not go on before that.
    if (this.begun) setImmediate(() => this.#resolveIfDone())
  }

  /**
   * Disconnects every client. `disconnected` resolves once all streams have closed. `idle` resolves once all mutations
   * and all runs of `NotifyUnsubscribe` have finished too.
   */
  #begin (): Record<'disconnected' | 'idle', Promise<void>> {
    this.begun = true
    const disconnected = new Promise<void>((resolve) => { this.#onDisconnected = resolve })
    const idle = new Promise<void>((resolve) => { this.#onIdle = resolve })
    for (const connection of this.#connections) connection.shutDown()
    this.#resolveIfDone()
    return { disconnected, idle: idle.then(() => this.#subscriptions.released()) }
  }

  #resolveIfDone (): void {
    if (this.#connections.size > 0) return
    this.#onDisconnected()
    if (this.#mutations === 0) this.#onIdle()
  }
}

/** Makes the next `closeAllConnections` wait until the mutations have finished, and their answers can be sent. */
function postponeCloseAll (server: Server, idle: Promise<unknown>): void {
  const original = server.closeAllConnections
  if (original === undefined) return
  function postponed (): void {
    server.closeAllConnections = original
    idle.then(() => setTimeout(() => server.closeAllConnections(), SHUTDOWN_CLOSE_TIMEOUT_MS).unref())
  }
  server.closeAllConnections = postponed
}

async function waitAtMost (ms: number, work: Promise<unknown>): Promise<void> {
  const timer = new AbortController()
  await Promise.race([work, sleep(ms, undefined, { signal: timer.signal }).catch(ignore)])
  timer.abort()
}
