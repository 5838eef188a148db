import type { Group } from '../registry/group.js'

/** How long a replay may wait for others to join it. The window doubles for as long as replays keep coming. */
const WINDOW_MS = { first: 50, longest: 800 }

/**
 * Lets the replays of one group start once in each window. After a deploy they come by the thousand, and those that
 * start together share their executions. The first of them waits for nobody.
 */
export class StartGate {
  /** For each group whose window is open, the replays that wait for its end. */
  readonly #waiting = new WeakMap<Group, { replays: Array<() => void>, timer: NodeJS.Timeout }>()

  /** A promise where the replay has to wait. */
  enter (group: Group): Promise<void> | undefined {
    const window = this.#waiting.get(group)
    if (window === undefined) return void this.#openWindow(group, WINDOW_MS.first)
    if (group.members === 1) return undefined
    window.timer.ref()
    return new Promise((resolve) => window.replays.push(resolve))
  }

  #openWindow (group: Group, ms: number): void {
    const replays: Array<() => void> = []
    const timer = setTimeout(() => {
      if (replays.length === 0) this.#waiting.delete(group)
      else this.#openWindow(group, Math.min(2 * ms, WINDOW_MS.longest))
      for (const start of replays) start()
    }, ms)
    this.#waiting.set(group, { replays, timer: timer.unref() })
  }
}
