import type { Launch } from '../core/index.js'
import { type Outgoing, randomName, type Store } from './store.js'
import { within } from './within.js'

const BATCH_MESSAGES = 250
const BATCH_CHARACTERS = 1 << 20
/** Bounds the launches whose entries never come back, because they were lost or never stored. */
const MAX_LAUNCHES = 100_000
const DRAIN_MS = 500

interface Queued extends Outgoing {
  resolve (): void
  reject (error: unknown): void
}

/** Sends messages in the order of the calls. One batch is under way at a time, so that a retry can't be overtaken. */
export class Publisher {
  readonly #store: Store
  readonly #name = randomName()
  /** A launch can't travel, so it waits here for its entry to come back through the reader. */
  readonly #launches = new Map<string, Launch>()
  #launchCount = 0
  #queue: Queued[] = []
  #sending: Promise<void> | undefined

  constructor (store: Store) {
    this.#store = store
  }

  publish (field: string, data: string, launch: Launch | undefined): Promise<void> {
    const origin = launch === undefined || launch === 'sync' ? '' : this.#keepLaunch(launch)
    return new Promise((resolve, reject) => {
      this.#queue.push({ field, origin, data, resolve, reject })
      // Sending starts after the present run of code, so that a loop of calls is one batch.
      this.#sending ??= Promise.resolve().then(() => this.#send())
    })
  }

  takeLaunch (origin: string | undefined): Launch | undefined {
    if (!origin) return undefined
    const launch = this.#launches.get(origin)
    this.#launches.delete(origin)
    return launch
  }

  /** Gives what is queued a moment to reach Redis. */
  async drain (): Promise<void> {
    if (this.#sending && !this.#store.down) await within(DRAIN_MS, this.#sending, () => new Error('Not drained')).catch(() => {})
  }

  #keepLaunch (launch: Launch): string {
    const origin = `${this.#name}.${++this.#launchCount}`
    this.#launches.set(origin, launch)
    this.#launches.delete(`${this.#name}.${this.#launchCount - MAX_LAUNCHES}`)
    return origin
  }

  async #send (): Promise<void> {
    while (this.#queue.length > 0) {
      const batch = this.#queue.splice(0, batchLength(this.#queue))
      try {
        await this.#store.append(batch)
        for (const { resolve } of batch) resolve()
      } catch (error) {
        // Those behind it fail too, or their waits would add up.
        for (const { reject } of batch.concat(this.#queue)) reject(error)
        this.#queue = []
      }
    }
    this.#sending = undefined
  }
}

function batchLength (queue: readonly Queued[]): number {
  const most = Math.min(queue.length, BATCH_MESSAGES)
  let length = 0
  for (let characters = 0; length < most && characters < BATCH_CHARACTERS; length++) characters += queue[length].data.length
  return length
}
