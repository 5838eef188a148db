import { detached } from '../../support/detached.js'
import type { Subscriber } from '../registry/subscriber.js'

/** The most unfinished runs of one connection. A run's cost is known only afterwards, so few may start at once. */
const MAX_RUNS = 16
/** A run that hangs on a busy server is charged for others' work. This bounds the harm to its connection. */
const MAX_CHARGE_MS = 5000

/** One connection's use of the event loop. */
interface Account {
  runs: number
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
    if (account.runs < MAX_RUNS && performance.now() >= account.restsUntil) return ++account.runs > 0
    ;(account.waiting ??= []).push(retry)
    this.#wakeLater(account)
    return false
  }

  leave (subscriber: Subscriber): void {
    const account = this.#accountOf(subscriber)
    account.runs--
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

  /** The time that was held is counted twice from when it began: once as it passed, and once as rest. */
  #charge (subscriber: Subscriber, ms: number): void {
    const account = this.#accountOf(subscriber)
    account.restsUntil = Math.max(account.restsUntil, performance.now() - ms) + 2 * ms
  }

  #wakeLater (account: Account): void {
    if (account.waiting === undefined || account.timer !== undefined || account.runs >= MAX_RUNS) return
    account.timer = detached(() => setTimeout(() => {
      const { waiting = [] } = account
      account.timer = account.waiting = undefined
      for (const retry of waiting) retry()
    }, Math.ceil(account.restsUntil - performance.now()) + 1))
  }

  /** A subscriber in this process counts as a connection of its own. */
  #accountOf ({ sink }: Subscriber): Account {
    const connection = sink.connection ?? sink
    let account = this.#accounts.get(connection)
    if (account === undefined) {
      this.#accounts.set(connection, account = { runs: 0, restsUntil: 0, waiting: undefined, timer: undefined })
    }
    return account
  }
}
