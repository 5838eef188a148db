import { TimeSlice } from '../../core/index.js'

/** How long one connection's messages may hold the event loop. */
const SLICE_MS = 5

interface Pausable {
  pause (): void
  resume (): void
}

/**
 * Runs the tasks of one WebSocket in order, such as handling its messages. When they have used up their slice of time,
 * the rest wait for the next turn of the event loop, so that one client can't starve the others. While tasks wait, the
 * socket is not read, so they can't pile up either.
 */
export class Inbox {
  readonly #socket: Pausable
  #waiting: Array<() => void> | undefined
  #holds = 0
  /** Exists only in a turn in which a task has run, so that an idle connection holds none. */
  #slice: TimeSlice | undefined
  /** Ends the hold that began when the slice was used up. */
  #endSliceHold: (() => void) | undefined

  constructor (socket: Pausable) {
    this.#socket = socket
  }

  add (task: () => void): void {
    if (this.#waiting === undefined) this.#run(task)
    else this.#waiting.push(task)
  }

  /** Keeps further tasks waiting until the returned function is called. */
  hold (): () => void {
    this.#waiting ??= []
    if (this.#holds++ === 0) this.#socket.pause()
    return () => {
      if (--this.#holds > 0) return
      const waiting = this.#waiting!
      let done = 0
      while (this.#holds === 0 && done < waiting.length) this.#run(waiting[done++])
      if (this.#holds > 0) return void waiting.splice(0, done)
      this.#waiting = undefined
      this.#socket.resume()
    }
  }

  #run (task: () => void): void {
    const slice = this.#slice ?? this.#beginSlice()
    task()
    if (slice.isOver()) this.#endSliceHold ??= this.hold()
  }

  #beginSlice (): TimeSlice {
    const slice = this.#slice = new TimeSlice(SLICE_MS, () => {
      const endHold = this.#endSliceHold
      this.#slice = this.#endSliceHold = undefined
      endHold?.()
    })
    // The first call starts the slice's clock.
    slice.isOver()
    return slice
  }
}
