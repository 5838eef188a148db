import { setTimeout as sleep } from 'node:timers/promises'
import { type Logger, UsageError } from '../core/index.js'
import { type Client, type ClientFactory, REPLY_TIMEOUT_MS } from './client-factory.js'
import { withTimeout } from './with-timeout.js'

type Task<T> = (client: Client) => Promise<T>

/** How long a caller waits for Redis, over all attempts. */
export const CALL_TIMEOUT_MS = 4000
const MAX_BACKOFF_MS = 500

/** Errors that a retry may get past, later or on another server. Any other error from Redis would only come again. */
const TRANSIENT_REPLY = /^(LOADING|BUSY|TRYAGAIN|CLUSTERDOWN|MASTERDOWN|UNBLOCKED)\b|\b(READONLY|NOREPLICAS)\b/
/** After a refusal, a connection that is older than this is replaced. */
const RENEW_REFUSED_MS = 1000

export function unavailableError (cause: unknown): Error {
  const reason = cause instanceof Error ? cause.message : String(cause)
  return new UsageError('FST_GQL_BROKER_UNAVAILABLE', `Redis is unavailable: ${reason}`, { cause })
}

/** Whether Redis itself has refused a command, for a reason that a retry would not change. */
export function isRefusal (error: unknown): error is Error {
  return error instanceof Error && error.name === 'ReplyError' && !TRANSIENT_REPLY.test(error.message)
}

/** One ioredis client, from its creation until its connection is lost. */
interface Session {
  readonly client: Client
  readonly ready: Promise<unknown>
  readonly createdAt: number
  /** Rejects what waits on this client. ioredis may leave a command pending when its connection is ended. */
  readonly pending: Set<(error: unknown) => void>
}

/** The caller's deadline passed before its command could be sent. */
class DeadlineError extends Error {}

/**
 * A connection to Redis that is opened anew when it breaks or goes silent. ioredis's own reconnecting is turned off, so
 * each new connection is a new client. That looks up the primary again, and carries over no queued command.
 */
export class Connection {
  readonly #clients: ClientFactory
  readonly #name: string
  readonly #logger: Logger
  #session: Session | undefined
  #failures = 0
  #closed = false

  constructor (clients: ClientFactory, name: string, logger: Logger) {
    this.#clients = clients
    this.#name = name
    this.#logger = logger
  }

  /** Whether Redis seems to be down: the connection broke, and the attempt to replace it failed too. */
  get down (): boolean {
    return this.#failures > 1
  }

  /** Runs a task that is safe to repeat, until it succeeds or the deadline passes. */
  async runWithRetries<T> (task: Task<T>, deadline = performance.now() + CALL_TIMEOUT_MS): Promise<T> {
    let cause: unknown = new Error(`no answer within ${CALL_TIMEOUT_MS} ms`)
    const inTime = (): boolean => performance.now() < deadline
    const retry = async (): Promise<T> => {
      while (!this.#closed && inTime()) {
        try {
          return await this.run((client) => inTime() ? task(client) : Promise.reject(new DeadlineError()))
        } catch (error) {
          if (error instanceof DeadlineError) break
          if (isRefusal(error)) throw unavailableError(error)
          cause = error
          if (!this.#closed) await this.backOff()
        }
      }
      throw unavailableError(this.#closed ? closedError() : cause)
    }
    return withTimeout(deadline - performance.now(), retry(), () => unavailableError(cause))
  }

  /** Runs a task once. `blockMs` is how long its command asks Redis to hold the reply back. */
  async run<T> (task: Task<T>, blockMs = 0): Promise<T> {
    if (this.#closed) throw closedError()
    const session = this.#session ??= this.#open()
    try {
      await track(session.pending, session.ready)
      const reply = track(session.pending, task(session.client))
      const result = await withTimeout(REPLY_TIMEOUT_MS + blockMs, reply, silentError)
      this.#failures = 0
      return result
    } catch (error) {
      if (isRefusal(error)) this.#renewAfterRefusal(session)
      else if (!(error instanceof DeadlineError)) this.#drop(session, error)
      throw error
    }
  }

  /** Waits before a retry, twice as long after each failure. On a sound connection, it waits the longest. */
  backOff (): Promise<void> {
    const ms = this.#failures === 0 ? MAX_BACKOFF_MS : Math.min(5 * 2 ** this.#failures, MAX_BACKOFF_MS)
    return sleep(ms * (1 + Math.random()) / 2)
  }

  /** Has the next task run on a new connection, and rejects any task that is running. It counts as no failure. */
  renew (): void {
    if (this.#session) this.#end(this.#session, new Error('the connection was replaced'))
  }

  close (): void {
    this.#closed = true
    if (this.#session) this.#drop(this.#session, closedError())
  }

  #open (): Session {
    const client = this.#clients.create()
    const pending: Session['pending'] = new Set()
    // The rejection of connect() says only that the connection is closed. The error event says why.
    let cause: unknown
    client.on('error', (error: unknown) => { cause = error })
    client.once('end', () => {
      this.#drop(session, cause ?? new Error('the connection was closed'))
      // ioredis 5 keeps its connections to the sentinels open until it is told this, even after its own end.
      client.disconnect()
    })

    const opened = new Promise((resolve) => client.once('connect', resolve))
    const connecting = track(pending, client.connect())
    // A primary that hangs still accepts connections. Its handshake gets the time of one reply, not of a discovery.
    const ready = withTimeout(this.#clients.connectTimeout, Promise.race([opened, connecting]), silentError)
      .then(() => withTimeout(REPLY_TIMEOUT_MS, connecting, silentError))
      .catch((error: unknown) => { throw cause ?? error })
    const session = { client, ready, pending, createdAt: performance.now() }
    ready.catch((error: unknown) => this.#drop(session, error))
    return session
  }

  /**
   * The cause of a refusal may lie with one server, such as a full disk, while its address already leads to another.
   * Only a new connection can tell. A young connection stays, so that steady refusals don't flood Redis with new ones.
   */
  #renewAfterRefusal (session: Session): void {
    if (this.#session === session && performance.now() - session.createdAt > RENEW_REFUSED_MS) this.renew()
  }

  #end (session: Session, error: unknown): void {
    this.#session = undefined
    for (const reject of session.pending) reject(error)
    if (session.client.status !== 'end') session.client.disconnect()
  }

  #drop (session: Session, error: unknown): void {
    if (this.#session !== session) return
    this.#end(session, error)
    if (this.#failures++ > 0 || this.#closed) return
    this.#logger.warn({ err: error, connection: this.#name }, 'No connection to Redis; trying again')
  }
}

function closedError (): Error {
  return new Error('the service was closed')
}

function silentError (): Error {
  return new Error('the connection is silent')
}

/** Settles as `promise` does, unless it is rejected through `pending` first. */
function track<T> (pending: Session['pending'], promise: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    pending.add(reject)
    promise.then(resolve, reject).finally(() => pending.delete(reject))
  })
}
