import { setImmediate as nextTurn } from 'node:timers/promises'

/** Enough turns of the event loop for all that waits on nothing but promises and immediates. */
async function drain () {
  for (let turn = 0; turn < 12; turn++) await nextTurn()
}

/**
 * Stops `setTimeout` and `performance.now` until the test ends. Gives `advance(ms)`, which lets that much time pass.
 * Node's own mock timers leave `performance.now` running.
 */
export function stopClock (t) {
  const real = { setTimeout, clearTimeout }
  const timers = new Set()
  let now = Math.ceil(performance.now())
  const { nodeTiming } = performance
  const setTiming = (value) => Object.defineProperty(performance, 'nodeTiming', { value, configurable: true })

  performance.now = () => now
  // The time that is skipped is time in which the event loop was idle.
  setTiming({ get idleTime () { return now } })
  globalThis.setTimeout = (task, ms = 1, ...args) => {
    const timer = { at: now + Math.max(ms, 1), run: () => task(...args), ref: () => timer, unref: () => timer }
    timers.add(timer)
    return timer
  }
  globalThis.clearTimeout = (timer) => timers.delete(timer) || real.clearTimeout(timer)
  t.teardown(() => {
    Object.assign(globalThis, real)
    delete performance.now
    setTiming(nodeTiming)
  })

  return async function advance (ms) {
    const end = now + ms
    for (;;) {
      await drain()
      const [timer] = [...timers].filter(({ at }) => at <= end).sort((a, b) => a.at - b.at)
      if (timer === undefined) break
      timers.delete(timer)
      now = timer.at
      timer.run()
    }
    now = end
  }
}
