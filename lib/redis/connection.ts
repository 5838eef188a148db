import { setTimeout as sleep } from 'node:timers/promises'
import type { Cluster, Redis, RedisOptions } from 'ioredis'
import { type Logger, UsageError } from '../core/index.js'
import { within } from './within.js'

export type Client = Redis | Cluster
type Task<T> = (client: Client) => Promise<T>

/** How long a caller waits for Redis, over all attempts. */
export const PATIENCE_MS = 4000
/** A connection that owes a reply for this long is taken for dead. */
const SILENCE_MS = 2000
/** Finding the master through Sentinel or Cluster may mean trying several dead nodes first. */
const DISCOVERY_MS = 10_000
const MAX_PAUSE_MS = 500

/** Replies that say "not here" or "not now". Any other error from Redis would only come again. */
const PASSING = /^(LOADING|BUSY|TRYAGAIN|CLUSTERDOWN|MASTERDOWN)\b|\bREADONLY\b/

/** All waiting and retrying is ours: a command that ioredis queued could fire long after its caller was told that it failed. */
const OVERRIDES = {
  lazyConnect: true,
  retryStrategy: null,
  reconnectOnError: null,
  autoResendUnfulfilledCommands: false,
  enableAutoPipelining: false,
  commandTimeout: undefined,
  socketTimeout: undefined,
  blockingTimeout: undefined,
  connectTimeout: SILENCE_MS,
  disconnectTimeout: 0,
  replyMapping: 'legacy'
} as const satisfies RedisOptions

export function unavailable (cause: unknown): Error {
  const reason = cause instanceof Error ? cause.message : String(cause)
  return new UsageError('FST_GQL_BROKER_UNAVAILABLE', `Redis is unavailable: ${reason}`, { cause })
}

interface Attempt {
  readonly client: Client
  readonly ready: Promise<unknown>
  /** Fails what is waiting on this client. ioredis may leave a command pending when its connection is ended. */
  readonly waiting: Set<(error: unknown) => void>
}

/** A connection made with the settings of the application's client, and made anew when it breaks or goes silent. */
export class Connection {
  readonly #template: Client
  readonly #name: string
  readonly #logger: Logger
  #current: Attempt | undefined
  #failures = 0
  #closed = false

  constructor (template: Client, name: string, logger: Logger) {
    this.#template = template
    this.#name = name
    this.#logger = logger
  }

  /** The connection broke, and so did the next. */
  get down (): boolean {
    return this.#failures > 1
  }

  /** Runs a task that is safe to repeat, until it succeeds or the caller's patience is spent. */
  async persist<T> (task: Task<T>, deadline = performance.now() + PATIENCE_MS): Promise<T> {
    let cause: unknown = new Error(`no answer within ${PATIENCE_MS} ms`)
    const late = (): Error => unavailable(cause)
    const attempts = async (): Promise<T> => {
      while (!this.#closed && performance.now() < deadline) {
        try {
          return await this.run((client) => performance.now() < deadline ? task(client) : Promise.reject(new Late()))
        } catch (error) {
          if (error instanceof Late) break
          if (isRefusal(error)) throw unavailable(error)
          cause = error
          if (!this.#closed) await this.pause()
        }
      }
      throw this.#closed ? unavailable(new Error('the service was closed')) : late()
    }
    return within(deadline - performance.now(), attempts(), late)
  }

  /** Runs a task once. `blocks` is how long Redis may rightly hold its reply back. */
  async run<T> (task: Task<T>, blocks = 0): Promise<T> {
    if (this.#closed) throw new Error('the service was closed')
    const attempt = this.#current ??= this.#open()
    try {
      await until(attempt, attempt.ready)
      const result = await within(SILENCE_MS + blocks, until(attempt, task(attempt.client)), silent)
      this.#failures = 0
      return result
    } catch (error) {
      if (!isRefusal(error) && !(error instanceof Late)) this.#drop(attempt, error)
      throw error
    }
  }

  /** Waits before another try, the longer the more have failed, and longest where the connection is not at fault. */
  pause (): Promise<void> {
    return sleep((this.#failures === 0 ? MAX_PAUSE_MS : Math.min(5 * 2 ** this.#failures, MAX_PAUSE_MS)) * (1 + Math.random()) / 2)
  }

  /** Has the next task run on a new connection. Call it only while none is running. */
  renew (): void {
    const client = this.#current?.client
    this.#current = undefined
    client?.disconnect()
  }

  close (): void {
    this.#closed = true
    if (this.#current) this.#drop(this.#current, new Error('the service was closed'))
  }

  #open (): Attempt {
    const client = duplicate(this.#template)
    // The rejection of connect() says only that the connection is closed. The event says why.
    let cause: unknown
    client.on('error', (error: unknown) => { cause = error })
    client.on('end', () => this.#drop(attempt, cause ?? new Error('the connection was closed')))
    const patience = client.isCluster || (client as Redis).options.sentinels ? DISCOVERY_MS : SILENCE_MS
    const waiting: Attempt['waiting'] = new Set()
    const ready = within(patience, until({ waiting }, client.connect()), silent).catch((error: unknown) => { throw cause ?? error })
    const attempt = { client, ready, waiting }
    ready.catch((error: unknown) => this.#drop(attempt, error))
    return attempt
  }

  #drop (attempt: Attempt, error: unknown): void {
    if (this.#current !== attempt) return
    this.#current = undefined
    for (const fail of attempt.waiting) fail(error)
    if (attempt.client.status !== 'end') attempt.client.disconnect()
    if (this.#failures++ === 0 && !this.#closed) this.#logger.warn({ err: error, connection: this.#name }, 'No connection to Redis; trying again')
  }
}

/** The caller gave up before its command could be sent. */
class Late extends Error {}

function silent (): Error {
  return new Error('the connection is silent')
}

function isRefusal (error: unknown): boolean {
  return error instanceof Error && error.name === 'ReplyError' && !PASSING.test(error.message)
}

function until<T> ({ waiting }: Pick<Attempt, 'waiting'>, promise: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    waiting.add(reject)
    promise.then(resolve, reject).finally(() => waiting.delete(reject))
  })
}

function duplicate (template: Client): Client {
  if (!template.isCluster) return (template as Redis).duplicate(OVERRIDES)
  const cluster = template as Cluster
  return cluster.duplicate([], {
    lazyConnect: true,
    clusterRetryStrategy: () => null,
    enableOfflineQueue: true,
    enableAutoPipelining: false,
    shardedSubscribers: false,
    // A replica lags, and would make stored events look lost.
    scaleReads: 'master',
    redisOptions: { ...cluster.options.redisOptions, ...OVERRIDES }
  })
}
