export interface HeartbeatTarget {
  sendHeartbeat (): void
}

/** One timer for any number of connections. It runs only while there are some. */
export class Heartbeat {
  readonly #interval: number
  readonly #members = new Set<HeartbeatTarget>()
  #timer: NodeJS.Timeout | undefined

  /** An interval of 0 sends no heartbeats. */
  constructor (interval: number) {
    this.#interval = interval
  }

  get enabled (): boolean {
    return this.#interval > 0
  }

  add (member: HeartbeatTarget): void {
    if (!this.enabled) return
    this.#members.add(member)
    this.#timer ??= setInterval(() => {
      for (const each of this.#members) each.sendHeartbeat()
    }, this.#interval).unref()
  }

  delete (member: HeartbeatTarget): void {
    if (!this.#members.delete(member) || this.#members.size > 0) return
    clearInterval(this.#timer)
    this.#timer = undefined
  }
}
