import { types } from 'node:util'
import { estimateBytes } from '../../history/estimate-bytes.js'
import { detached } from '../../support/detached.js'
import { afterTurns, currentTurn } from '../../support/time-slice.js'
import type { QueuedBytes } from '../registry/event.js'

/**
 * How far a source may be read ahead, by how often it has had to wait for a value. A generator that has never waited,
 * or only before its first value, most likely makes its own.
 */
const ROOM = [
  { values: 32, bytes: 16 * 2 ** 20 },
  { values: 4096, bytes: 16 * 2 ** 20 },
  { values: 4096, bytes: 64 * 2 ** 20 }
]
/** A shorter run of ready values says nothing about a source. */
const SHORTEST_RUN = 6
/** A generator's code runs when it is asked, so it is not asked early merely because a resolver takes a moment. */
const GENERATOR_DELAY_MS = 25
/** A publisher in a tight loop outruns any timer, so the first pauses also end after so many turns of the loop. */
const TURNS = { first: 8, most: 256 }

/**
 * Holds the values that were taken from a source and are not yet events, and finds out whether the source is a pub/sub.
 *
 * A source that makes its own values, as a database cursor does, should be asked only as fast as its client reads.
 * A pub/sub goes on whether it is asked or not, and piles up its values where no limit of ours can see them. It must be
 * drained, so that a stalled client is disconnected. Both are async iterators, and a generator may be either.
 *
 * So while its subscriber is busy, a source is probed after pauses that double: it is asked for all the values that it
 * has ready. A cursor has at most one page ready, however long the pause was. A pub/sub has more after each pause.
 * Three growing runs prove that of a generator. Other iterators are nearly always pub/subs, so one run is enough.
 */
export class ReadAhead<Step> {
  /** Whether the source has shown that its values pile up. It is never paced again. */
  pilesUp = false
  readonly isGenerator: boolean
  readonly #queued: QueuedBytes
  #onProbe: (() => void) | undefined
  readonly #steps: Array<{ step: Step, bytes: number }> = []
  #bytes = 0
  #probing = false
  #isPaused = false
  #pauseMs = 0
  #pauseTurns = 0
  #waits = 0
  /** How many values in a row were ready when they were asked for. */
  #run = 0
  #longestRun = 0
  #growingRuns = 0

  /** `onProbe` is called when `wantsMore` has become true. */
  constructor (iterator: object, queued: QueuedBytes, onProbe: () => void) {
    this.isGenerator = types.isGeneratorObject(iterator)
    this.#queued = queued
    this.#onProbe = onProbe
  }

  get isEmpty (): boolean {
    return this.#steps.length === 0
  }

  /** Whether to ask the source for a value that the subscriber is not ready for. */
  get wantsMore (): boolean {
    return this.#probing && !this.pilesUp
  }

  /** Takes a step that the source gave. `wasReady` says that it came in the turn in which it was asked for. */
  add (step: Step, wasReady: boolean, subscriberIsBusy: boolean): void {
    const isEarly = subscriberIsBusy || !this.isEmpty
    const bytes = isEarly ? estimateBytes(step) : 0
    this.#steps.push({ step, bytes })
    this.#count(bytes)
    if (wasReady) this.#run++
    else this.#endRun(isEarly)
    if (!isEarly || !this.#isFull()) return
    // No more can be read ahead, so the verdict rests on less evidence.
    this.#probing = false
    const growingRuns = this.#growingRuns + Number(this.#isRunGrowing())
    if (this.#waits > 0 && (!this.isGenerator || growingRuns >= 2)) this.pilesUp = true
  }

  take (): Step {
    const { step, bytes } = this.#steps.shift()!
    this.#count(-bytes)
    return step
  }

  /** Plans the next probe. Called whenever the source has to wait for its subscriber. */
  probeLater (clientIsBehind: boolean): void {
    if (this.#isPaused || this.#probing || this.pilesUp || this.#isFull()) return
    this.#pauseMs = Math.max(2 * this.#pauseMs, this.isGenerator && !clientIsBehind ? GENERATOR_DELAY_MS : 1)
    this.#pauseTurns = Math.max(2 * this.#pauseTurns, TURNS.first)
    this.#isPaused = true
    pauseTogether(this, Math.min(this.#pauseMs, 2 ** 30), this.#pauseTurns > TURNS.most ? 0 : this.#pauseTurns)
  }

  endPause (): void {
    this.#isPaused = false
    this.#probing = true
    this.#onProbe?.()
  }

  /** A long pause may outlast the subscription, and must not keep the source in memory. */
  clear (): void {
    this.#onProbe = undefined
    this.#steps.length = 0
    this.#count(-this.#bytes)
  }

  #endRun (subscriberIsBehind: boolean): void {
    if (!subscriberIsBehind) {
      this.#pauseMs = this.#pauseTurns = this.#longestRun = this.#growingRuns = 0
    } else if (this.#isRunGrowing()) {
      this.#longestRun = this.#run
      if (++this.#growingRuns === (this.isGenerator ? 3 : 1)) this.pilesUp = true
    } else if (this.#run >= SHORTEST_RUN) {
      // Each probe of a source that gives pages or batches costs a whole one, so the pauses grow faster.
      this.#pauseMs *= 4
      this.#pauseTurns *= 4
    }
    this.#waits++
    this.#probing = false
    this.#run = 0
  }

  #isRunGrowing (): boolean {
    return this.#run >= Math.max(SHORTEST_RUN, 1.5 * this.#longestRun)
  }

  #isFull (): boolean {
    const { values, bytes } = ROOM[this.isGenerator ? Math.min(this.#waits, 2) : 1]
    const isShortOfMemory = this.#bytes > 0 && this.#queued.total > this.#queued.limit / 2
    return this.#steps.length >= values || this.#bytes >= bytes || isShortOfMemory
  }

  #count (bytes: number): void {
    this.#bytes += bytes
    this.#queued.total += bytes
  }
}

/** The pauses that began in the turn `pausesOfTurn`, by their length. */
const pauses = new Map<number, Array<ReadAhead<unknown>>>()
let pausesOfTurn = -1

/** Ends a pause after `ms`, or after `turns` if that is not 0. One event pauses thousands, so they share one timer. */
function pauseTogether (member: ReadAhead<unknown>, ms: number, turns: number): void {
  if (pausesOfTurn !== currentTurn()) pauses.clear()
  pausesOfTurn = currentTurn()
  const key = ms * (TURNS.most + 1) + turns
  if (pauses.get(key)?.push(member)) return
  const members = [member]
  pauses.set(key, members)
  const end = (): void => {
    if (pauses.get(key) === members) pauses.delete(key)
    for (const each of members.splice(0)) each.endPause()
  }
  detached(() => setTimeout(end, ms).unref())
  if (turns > 0) afterTurns(turns, end)
}
