/** How long a slice may hold the event loop. */
const SLICE_MS = 4

interface Flushable {
  flush (): void
}

let due: Flushable[] = []
let flushing: Flushable[] = []
let flushed = 0

function flushSlice (): void {
  if (flushed === flushing.length) [flushing, due, flushed] = [due, [], 0]
  const until = performance.now() + SLICE_MS
  while (flushed < flushing.length) {
    flushing[flushed++].flush()
    if (flushed % 8 === 0 && performance.now() > until) break
  }
  if (flushed === flushing.length) [flushing, flushed] = [[], 0]
  if (flushing.length > 0 || due.length > 0) setImmediate(flushSlice)
}

/** Flushes at the end of this turn of the event loop. A large fan-out goes in slices, which let other requests in. */
export function flushSoon (outbox: Flushable): void {
  if (due.push(outbox) === 1 && flushing.length === 0) setImmediate(flushSlice)
}
