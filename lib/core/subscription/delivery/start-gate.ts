import type { Group } from '../registry/group.js'

/** How long a start may wait for others to join it. The window doubles for as long as starts keep coming. */
const WINDOW_MS = { first: 50, longest: 800 }

/**
 * Lets the replays of one group, or its live queries' first runs, start once in each window. After a deploy they come
 * by the thousand, and those that start together share their executions. The first of them waits for nobody.
 */
export class StartGate {
  /** For each group whose window is open, the starts that wait for its end. */
  readonly #waiting = new WeakMap<Group, { starts: Array<() => void>, timer: NodeJS.Timeout }>()
  readonly #stormRate: number
  #entered = 0

  /** A window grows only while there are `stormRate` starts a second or more, over all groups. */
  constructor (stormRate = 0) {
    this.#stormRate = stormRate
  }

  /** A promise where the start has to wait. */
  enter (group: Group): Promise<void> | undefined {
    this.#entered++
    const window = this.#waiting.get(group)
    if (window === undefined) return void this.#openWindow(group, WINDOW_MS.first)
    if (group.members === 1) return undefined
    window.timer.ref()
    return new Promise((resolve) => window.starts.push(resolve))
  }

  #openWindow (group: Group, ms: number): void {
    const starts: Array<() => void> = []
    const before = this.#entered
    const timer = setTimeout(() => {
      const isStorm = (this.#entered - before) * 1000 >= this.#stormRate * ms
      // In a storm over many groups, a short window may close empty though more of this group are on their way.
      const expectsMore = starts.length > 0 || (isStorm && this.#stormRate > 0 && ms < WINDOW_MS.longest)
      if (!expectsMore) this.#waiting.delete(group)
      else this.#openWindow(group, isStorm ? Math.min(2 * ms, WINDOW_MS.longest) : WINDOW_MS.first)
      for (const start of starts) start()
    }, ms)
    this.#waiting.set(group, { starts, timer: timer.unref() })
  }
}
