/** How long one connection's messages may hold the event loop. */
const SLICE_MS = 5

interface Pausable {
  pause (): void
  resume (): void
}

/** Runs a connection's tasks in order. While it is held, or has had its slice, the socket is not read. */
export class Inbox {
  readonly #socket: Pausable
  #waiting: Array<() => void> | undefined
  #holds = 0
  #spent = 0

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
    const start = performance.now()
    task()
    this.#spent += performance.now() - start
    if (this.#spent < SLICE_MS) return
    this.#spent = 0
    setImmediate(this.hold())
  }
}
