// Writes what connections have queued, at the end of a turn of the event loop. An event for thousands of clients takes
// a while to write, so the work is cut into slices, and other requests are served between them.
import { TimeSlice } from '../../core/index.js'

const SLICE_MS = 4
/** Reading the clock costs enough to do it only once for this many outboxes. */
const CHECK_EVERY = 8

interface Flushable {
  flush (): void
}

const slice = new TimeSlice(SLICE_MS, flushSlice)
/** The outboxes of the round that is under way, of which the first `flushed` are done. */
let round: Flushable[] = []
let flushed = 0
/** The outboxes that asked for a flush after that round began. */
let nextRound: Flushable[] = []
/** Whether `flushSlice` is going to be called. Once it has begun a slice, `slice` calls it again in the next turn. */
let scheduled = false

function flushSlice (): void {
  if (round.length === 0) [round, nextRound] = [nextRound, []]
  scheduled = round.length > 0
  while (flushed < round.length) {
    if (flushed % CHECK_EVERY === 0 && slice.isOver()) return
    round[flushed++].flush()
  }
  [round, flushed] = [[], 0]
}

export function flushSoon (outbox: Flushable): void {
  nextRound.push(outbox)
  if (scheduled) return
  scheduled = true
  setImmediate(flushSlice)
}
