export interface Beating {
  beat (): void
}

/** One timer for any number of connections. It runs only while there are some. */
export class Heartbeat {
  readonly #interval: number
  readonly #members = new Set<Beating>()
  #timer: NodeJS.Timeout | undefined

  /** An interval of 0 never beats. */
  constructor (interval: number) {
    this.#interval = interval
  }

  get beats (): boolean {
    return this.#interval > 0
  }

  add (member: Beating): void {
    if (!this.beats) return
    this.#members.add(member)
    this.#timer ??= setInterval(() => {
      for (const each of this.#members) each.beat()
    }, this.#interval).unref()
  }

  delete (member: Beating): void {
    if (!this.#members.delete(member) || this.#members.size > 0) return
    clearInterval(this.#timer)
    this.#timer = undefined
  }
}
