import type { Launch } from '../core/index.js'
import { CALL_TIMEOUT_MS } from './connection.js'
import { type EncodedMessage, MAX_FIELDS_PER_CALL, randomName, type Store } from './store.js'
import { withTimeout } from './with-timeout.js'

/**
 * The largest batch. One batch goes in each round trip, so its size limits the rate of events to a distant Redis.
 * A reader's page is larger, so that readers can keep up. See also `MAX_FIELDS_PER_CALL`.
 */
const BATCH_MESSAGES = 2000
const BATCH_CHARACTERS = 2 * 1024 * 1024
/** How many `launch` options are kept. One whose entry was lost or never stored would otherwise stay for good. */
const MAX_LAUNCHES = 100_000
const DRAIN_MS = 500

/**
 * The calls that the application makes in one synchronous run of its code. Their time limit starts when that run ends,
 * since nothing can be sent before then.
 */
interface Burst {
  deadline: number
}

interface QueuedMessage extends EncodedMessage {
  readonly burst: Burst
  resolve (): void
  reject (error: unknown): void
}

/** Sends messages in the order of the calls. One batch is under way at a time, so that a retry can't be overtaken. */
export class Publisher {
  readonly #store: Store
  readonly #name = randomName()
  /** A call's `launch` option can't be stored in Redis. It waits here until the reader brings its entry back. */
  readonly #launches = new Map<string, Launch>()
  #launchCount = 0
  #queue: QueuedMessage[] = []
  #burst: Burst | undefined
  #sending: Promise<void> | undefined

  constructor (store: Store) {
    this.#store = store
  }

  publish (field: string, data: string, launch: Launch | undefined): Promise<void> {
    const origin = launch === undefined || launch === 'sync' ? '' : this.#keepLaunch(launch)
    const burst = this.#burst ??= this.#startBurst()
    return new Promise((resolve, reject) => this.#queue.push({ field, origin, data, burst, resolve, reject }))
  }

  takeLaunch (origin: string | undefined): Launch | undefined {
    if (!origin) return undefined
    const launch = this.#launches.get(origin)
    this.#launches.delete(origin)
    return launch
  }

  /** Gives the queued messages a moment to reach Redis. */
  async drain (): Promise<void> {
    if (this.#burst) await Promise.resolve()
    if (!this.#sending || this.#store.down) return
    await withTimeout(DRAIN_MS, this.#sending, () => new Error('Not drained')).catch(() => {})
  }

  /** Sending starts after the present run of code, so that a loop of calls is one batch. */
  #startBurst (): Burst {
    const burst = { deadline: performance.now() + CALL_TIMEOUT_MS }
    queueMicrotask(() => {
      burst.deadline = performance.now() + CALL_TIMEOUT_MS
      this.#burst = undefined
      if (this.#queue.length > 0) this.#sending ??= this.#sendQueue()
    })
    return burst
  }

  #keepLaunch (launch: Launch): string {
    const origin = `${this.#name}.${++this.#launchCount}`
    this.#launches.set(origin, launch)
    this.#launches.delete(`${this.#name}.${this.#launchCount - MAX_LAUNCHES}`)
    return origin
  }

  async #sendQueue (): Promise<void> {
    while (this.#queue.length > 0) {
      const batch = this.#queue.splice(0, batchLength(this.#queue))
      try {
        // The time in the queue counts towards the deadline. Otherwise a slow Redis would let the queue grow for ever.
        await this.#store.append(batch, batch[0].burst.deadline)
        for (const { resolve } of batch) resolve()
      } catch (error) {
        // The queued messages fail too. Their time is nearly up, and later ones would be held up behind them.
        for (const { reject } of batch.concat(this.#queue)) reject(error)
        this.#queue = []
      }
    }
    this.#sending = undefined
  }
}

function batchLength (queue: readonly QueuedMessage[]): number {
  const most = Math.min(queue.length, BATCH_MESSAGES)
  let [length, characters] = [0, 0]
  const fields = new Set<string>()
  while (length < most && characters < BATCH_CHARACTERS && fields.size < MAX_FIELDS_PER_CALL) {
    const { field, data } = queue[length++]
    fields.add(field)
    characters += data.length
  }
  return length
}
