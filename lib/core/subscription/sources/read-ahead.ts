import { types } from 'node:util'
import { estimateBytes } from '../../history/estimate-bytes.js'
import { copyData } from '../../support/data.js'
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
/** A generator's code after a `yield` may acknowledge the value, so it runs early only if a result hangs this long. */
const HANGS_AFTER_MS = 1000
/** Most results are there within this time. Probing thousands of sources during each event would only slow it down. */
const USUAL_RESULT_MS = 250
/** A publisher in a tight loop outruns any timer, so the first pauses also end after so many turns of the loop. */
const TURNS = { first: 8, most: 256 }

/** What a source gave when it was asked, or what it threw. */
export interface Step {
  readonly done?: boolean
  readonly value?: unknown
  readonly thrown?: { error: unknown }
}

/**
 * Holds the values that were taken from a source and are not yet events, and finds out whether the source is a pub/sub.
 *
 * A source that makes its own values, as a database cursor does, should be asked only as fast as its client reads.
 * A pub/sub goes on whether it is asked or not, and piles up its values where no limit of ours can see them. It must be
 * drained, so that a stalled client is disconnected. Both are async iterators, and a generator may be either.
 *
 * So while its subscriber is busy, a source is probed after pauses that double: it is asked for all the values that it
 * has ready. A cursor has at most one page ready, however long the pause was. A pub/sub has more after each pause.
 * Three growing runs prove that. If the room for reading ahead is used up sooner, a generator is taken to make its own
 * values, and any other iterator to be a pub/sub.
 */
export class ReadAhead {
  /** Whether the source has shown that its values pile up. It is never paced again. */
  pilesUp = false
  readonly isGenerator: boolean
  readonly #queued: QueuedBytes
  #onProbe: (() => void) | undefined
  readonly #steps: Array<{ step: Step, bytes: number }> = []
  #bytes = 0
  #probing = false
  /** The pause that is under way. */
  #pause: object | undefined
  /** For a generator, whether the result that it waits for has been found to hang. */
  #result: 'pending' | 'hanging' | undefined
  #pauseMs = 1
  #pauseTurns = TURNS.first
  #waits = 0
  /** How many values in a row were ready when they were asked for. */
  #run = 0
  #longestRun = 0
  #growingRuns = 0
  #shortRuns = 0

  /** `onProbe` is called when a pause has ended, so that `isDue` is asked again. */
  constructor (iterator: object, queued: QueuedBytes, onProbe: () => void) {
    this.isGenerator = types.isGeneratorObject(iterator)
    this.#queued = queued
    this.#onProbe = onProbe
  }

  get isEmpty (): boolean {
    return this.#steps.length === 0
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

  /**
   * Called whenever the source has to wait: for its last result, or else for its client. Tells whether to ask it for a
   * further value now. If not, this plans the next probe.
   */
  isDue (waitsForResult: boolean): boolean {
    if (waitsForResult && this.isGenerator && this.#result !== 'hanging') {
      if (this.#result === undefined) this.#pause = pauseTogether(this, HANGS_AFTER_MS, 0)
      this.#result = 'pending'
      return false
    }
    if (this.#probing) {
      // A generator may change the object that it has yielded as soon as it goes on.
      const last = this.isGenerator ? this.#steps.at(-1) : undefined
      if (last !== undefined) last.step = { value: copyData(last.step.value) }
      return true
    }
    if (this.#pause !== undefined || this.#isFull()) return false
    const ms = waitsForResult && this.isEmpty ? USUAL_RESULT_MS : this.#pauseMs
    const turns = this.#pauseTurns > TURNS.most ? 0 : this.#pauseTurns
    this.#pause = pauseTogether(this, Math.min(ms, 2 ** 30), turns)
    return false
  }

  resultSent (): void {
    if (this.#result === 'pending') this.#pause = undefined
    this.#result = undefined
  }

  /** Only the measure that ended the pause is doubled, so the other still catches a publisher that speeds up. */
  endPause (pause: object, by: 'time' | 'turns'): void {
    if (pause !== this.#pause) return
    if (by === 'time') this.#pauseMs *= 2
    else this.#pauseTurns *= 2
    this.#pause = undefined
    this.#result &&= 'hanging'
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
      this.#pauseMs = 1
      this.#pauseTurns = TURNS.first
      this.#longestRun = this.#growingRuns = this.#shortRuns = 0
    } else if (this.#run < SHORTEST_RUN) {
      this.#shortRuns++
    } else if (this.#isRunGrowing()) {
      this.#longestRun = this.#run
      // An iterator that gave its values one by one after short pauses reads no pages, so one long run is proof.
      if (++this.#growingRuns === 3 || (this.#shortRuns >= 3 && !this.isGenerator)) this.pilesUp = true
    } else if (this.#shortRuns < 3) {
      // Each probe of a source that gives pages or batches costs a whole one, so the pauses grow faster.
      this.#pauseMs *= 4
      this.#pauseTurns *= 2
    }
    this.#waits++
    this.#probing = false
    this.#run = 0
  }

  #isRunGrowing (): boolean {
    return this.#run >= Math.max(SHORTEST_RUN, 1.5 * this.#longestRun)
  }

  #isFull (): boolean {
    const { values, bytes } = ROOM[Math.min(this.#waits || Number(!this.isGenerator), 2)]
    const isShortOfMemory = this.#bytes > 0 && this.#queued.isHalfFull
    return this.#steps.length >= values || this.#bytes >= bytes || isShortOfMemory
  }

  #count (bytes: number): void {
    this.#bytes += bytes
    this.#queued.total += bytes
  }
}

/** The pauses that began in the turn `pausesOfTurn`, by their length. */
const pauses = new Map<number, ReadAhead[]>()
let pausesOfTurn = -1

/** Ends a pause after `ms`, or after `turns` if that is not 0. One event pauses thousands, so they share one timer. */
function pauseTogether (member: ReadAhead, ms: number, turns: number): object {
  if (pausesOfTurn !== currentTurn()) pauses.clear()
  pausesOfTurn = currentTurn()
  const key = ms * (TURNS.most + 1) + turns
  if (pauses.get(key)?.push(member)) return pauses.get(key)!
  const members = [member]
  pauses.set(key, members)
  const end = (by: 'time' | 'turns'): void => {
    if (pauses.get(key) === members) pauses.delete(key)
    for (const each of members.splice(0)) each.endPause(members, by)
  }
  detached(() => setTimeout(end, ms, 'time').unref())
  if (turns > 0) afterTurns(turns, () => end('turns'))
  return members
}
