import type { Server } from 'node:http'
import { setTimeout as sleep } from 'node:timers/promises'
import type { FastifyInstance } from 'fastify'
import { type Engine, ignore, type OperationType } from '../../core/index.js'
import type { Connection } from './connection.js'
import { watchIdleConnections } from './idle-connections.js'

/** How long a client that is disconnected at shutdown has to close its side. */
export const SHUTDOWN_CLOSE_TIMEOUT_MS = 500

/** Avvio's method behind `addHook('onClose')`, which Fastify refuses once it has started. */
type Closable = FastifyInstance & { onClose? (hook: () => Promise<void>): void }

/** These versions of Fastify destroy every socket by default, as only `forceCloseConnections: true` should. */
const DESTROYS_BUSY_SOCKETS = /^5\.(9\.|10\.|11\.0$)/

const registrations = new WeakMap<object, Shutdown[]>()

/** Tracks connections and running mutations, so that `app.close()` can disconnect clients and wait for mutations. */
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

  /** Joins `app.close()`. Fastify runs its hooks one by one, so one hook serves all registrations on a server. */
  watch (app: FastifyInstance): void {
    const others = registrations.get(app.server)
    if (others !== undefined) return void others.push(this)
    const all = [this]
    registrations.set(app.server, all)
    const closeIdleConnections = watchIdleConnections(app.server)

    app.addHook('preClose', async function (this: Closable) {
      const runs = all.map((each) => each.#run())
      const idle = Promise.all(runs.map((run) => run.idle))
      // Mutations are waited for once the server has stopped listening: until then it answers 503, which stops an
      // EventSource for good. The hook that is added last runs first, so the application's resources are still open.
      this.onClose!(async () => { await idle })
      closeIdleConnections()

      const { forceCloseConnections, pluginTimeout } = app.initialConfig
      if (forceCloseConnections !== true && DESTROYS_BUSY_SOCKETS.test(app.version)) postponeCloseAll(app.server, idle)
      // If this hook timed out, Fastify would skip the application's.
      const longest = (pluginTimeout || 2 ** 31) * 0.9
      // Next Fastify destroys the sockets whose response has ended, flushed or not; with this option, all sockets.
      if (forceCloseConnections === true) return await within(longest, idle)
      await within(Math.min(longest, SHUTDOWN_CLOSE_TIMEOUT_MS), Promise.all(runs.map((run) => run.disconnected)))
    })
  }

  connectionOpened (connection: Connection): void {
    this.#connections.add(connection)
  }

  connectionClosed (connection: Connection): void {
    this.#connections.delete(connection)
    this.#check()
  }

  /** A mutation counts until it has finished, whether or not its client is still there. */
  executionStarted (type: OperationType): void {
    if (type === 'mutation') this.#mutations++
  }

  executionFinished (type: OperationType): void {
    if (type !== 'mutation') return
    this.#mutations--
    // The check waits until the mutation's answer is written.
    if (this.begun) setImmediate(() => this.#check())
  }

  /** `disconnected` waits for every stream to close, and `idle` also for every mutation and `NotifyUnsubscribe`. */
  #run (): Record<'disconnected' | 'idle', Promise<void>> {
    this.begun = true
    const disconnected = new Promise<void>((resolve) => { this.#onDisconnected = resolve })
    const idle = new Promise<void>((resolve) => { this.#onIdle = resolve })
    for (const connection of this.#connections) connection.shutDown()
    this.#check()
    return { disconnected, idle: idle.then(() => this.#subscriptions.released()) }
  }

  #check (): void {
    if (this.#connections.size > 0) return
    this.#onDisconnected()
    if (this.#mutations === 0) this.#onIdle()
  }
}

/** Makes the next `closeAllConnections` wait until the mutations have finished, and their answers have had time. */
function postponeCloseAll (server: Server, idle: Promise<unknown>): void {
  const original = server.closeAllConnections
  if (original === undefined) return
  function postponed (): void {
    server.closeAllConnections = original
    idle.then(() => setTimeout(() => server.closeAllConnections(), SHUTDOWN_CLOSE_TIMEOUT_MS).unref())
  }
  server.closeAllConnections = postponed
}

async function within (ms: number, work: Promise<unknown>): Promise<void> {
  const timer = new AbortController()
  await Promise.race([work, sleep(ms, undefined, { signal: timer.signal }).catch(ignore)])
  timer.abort()
}
