import { append } from './data.js'
import { detached } from './detached.js'

/**
 * Keeps a long series of small tasks from holding the event loop. Ask `isOver` before each task. The first call in a
 * turn of the event loop begins a slice, and the next turn ends it. Work that found the slice used up goes on from
 * `onNextTurn`, or by awaiting `pause`.
 */
export class TimeSlice {
  readonly #ms: number
  readonly #onNextTurn: (() => void) | undefined
  #endsAt: number | undefined
  #awaitsTurn = false
  #paused: Array<() => void> = []

  /** `onNextTurn` is called in the turn after each slice, outside every async context. */
  constructor (ms: number, onNextTurn?: () => void) {
    this.#ms = ms
    this.#onNextTurn = onNextTurn
  }

  isOver (): boolean {
    this.callNextTurn()
    const now = performance.now()
    return now > (this.#endsAt ??= now + this.#ms)
  }

  /** Has `onNextTurn` called, though no slice may have begun. */
  callNextTurn (): void {
    if (!this.#awaitsTurn) detached(() => setImmediate(() => this.#end()))
    this.#awaitsTurn = true
  }

  /** A promise for the next turn if the slice is used up, and otherwise `undefined`. */
  pause (): Promise<void> | undefined {
    return this.isOver() ? new Promise((resolve) => this.#paused.push(resolve)) : undefined
  }

  #end (): void {
    this.#endsAt = undefined
    this.#awaitsTurn = false
    for (const resume of this.#paused.splice(0)) resume()
    this.#onNextTurn?.()
  }
}

let turn = 0
let counting = false

function countTurn (): void {
  turn++
  counting = false
}

/** A number that stays the same within one turn of the event loop, and is higher in any later turn. */
export function currentTurn (): number {
  if (!counting) detached(() => setImmediate(countTurn))
  counting = true
  return turn
}

/** Tasks by the number of the turn in which they are due. These turns are counted only while a task waits. */
const dueInTurn = new Map<number, Array<() => void>>()
let passedTurns = 0

function passTurn (): void {
  const due = dueInTurn.get(++passedTurns)
  dueInTurn.delete(passedTurns)
  if (dueInTurn.size > 0) setImmediate(passTurn).unref()
  for (const task of due ?? []) task()
}

/** Runs `task` once other work has made the event loop turn so many times. An idle loop stays idle. */
export function afterTurns (turns: number, task: () => void): void {
  if (dueInTurn.size === 0) detached(() => setImmediate(passTurn).unref())
  append(dueInTurn, passedTurns + turns, task)
}
