import { detached } from '../../support/detached.js'
import type { Subscriber } from '../registry/subscriber.js'

/** The most unfinished runs of one connection. A run's cost is known only afterwards, so few may start at once. */
const MAX_RUNS = 16
/** Runs that take longer than this are most likely waiting for a database, and give their places to others. */
const PLACE_MS = 100
/** A run that hangs on a busy server is charged for others' work. This bounds the harm to its connection. */
const MAX_CHARGE_MS = 5000

/** One connection's use of the event loop. */
interface Account {
  runs: number
  lastStartAt: number
  restsUntil: number
  waiting: Array<() => void> | undefined
  timer: NodeJS.Timeout | undefined
}

/**
 * Keeps one connection's live queries from taking over the event loop. A client pays nothing for a run, and could ask
 * for a thousand heavy ones. So a connection rests for as long as its runs have held the loop, before it gets more.
 *
 * The synchronous start of a run is timed exactly. What its resolvers do after an `await` can't be told from other
 * work, so all the time for which the loop is busy meanwhile is divided among the runs that are unfinished.
 */
export class LoopTime {
  readonly #accounts = new WeakMap<object, Account>()
  #unfinished = 0
  /** What a run would have been charged if it had been unfinished all along. */
  #perRun = 0
  #dividedUntil = 0

  /** Takes a place for a run, until `leave`. If there is none now, `retry` is called when there may be. */
  enter (subscriber: Subscriber, retry: () => void): boolean {
    const account = this.#accountOf(subscriber)
    const now = performance.now()
    if (now - account.lastStartAt >= PLACE_MS) account.runs = 0
    if (account.runs < MAX_RUNS && now >= account.restsUntil) {
      account.runs++
      account.lastStartAt = now
      return true
    }
    (account.waiting ??= []).push(retry)
    this.#wakeLater(account)
    return false
  }

  leave (subscriber: Subscriber): void {
    const account = this.#accountOf(subscriber)
    if (account.runs === MAX_RUNS) {
      clearTimeout(account.timer)
      account.timer = undefined
    }
    account.runs = Math.max(account.runs - 1, 0)
    this.#wakeLater(account)
  }

  measure<T> (subscriber: Subscriber, task: () => T): T {
    const start = performance.now()
    const outcome = task()
    const ms = performance.now() - start
    this.#dividedUntil += ms
    this.#charge(subscriber, ms)
    return outcome
  }

  measureUntilCalled (subscriber: Subscriber): () => void {
    const before = this.#divide()
    this.#unfinished++
    return () => {
      this.#charge(subscriber, Math.min(this.#divide() - before, MAX_CHARGE_MS))
      this.#unfinished--
    }
  }

  #divide (): number {
    const busy = performance.now() - performance.nodeTiming.idleTime
    if (this.#unfinished > 0) this.#perRun += Math.max(busy - this.#dividedUntil, 0) / this.#unfinished
    this.#dividedUntil = busy
    return this.#perRun
  }

  /** The connection rests for as long again as the run held the loop, on top of any rest that it still owes. */
  #charge (subscriber: Subscriber, ms: number): void {
    const account = this.#accountOf(subscriber)
    account.restsUntil = Math.max(account.restsUntil, performance.now() - ms) + 2 * ms
  }

  #wakeLater (account: Account): void {
    if (account.waiting === undefined || account.timer !== undefined) return
    const time = Math.max(account.restsUntil, account.runs < MAX_RUNS ? 0 : account.lastStartAt + PLACE_MS)
    account.timer = detached(() => setTimeout(() => {
      const { waiting = [] } = account
      account.timer = account.waiting = undefined
      for (const retry of waiting) retry()
    }, Math.max(Math.ceil(time - performance.now()), 0) + 1))
  }

  /** A subscriber in this process counts as a connection of its own. */
  #accountOf ({ sink }: Subscriber): Account {
    const connection = sink.connection ?? sink
    let account = this.#accounts.get(connection)
    if (account === undefined) {
      account = { runs: 0, lastStartAt: 0, restsUntil: 0, waiting: undefined, timer: undefined }
      this.#accounts.set(connection, account)
    }
    return account
  }
}
