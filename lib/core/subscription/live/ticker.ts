import { getOrCreate } from '../../support/data.js'
import { detached } from '../../support/detached.js'

interface Waiting<Member> {
  /** Each member, with the time from which it is due. */
  readonly members: Map<Member, number>
  timer: NodeJS.Timeout | undefined
}

/**
 * Holds members back until their time has come. Members with the same key are let go together where that is possible,
 * since only live queries that run together can share the run. After a tick, the next is a whole period away. So a
 * member that is out of step waits longer once, and is in step from then on. One that is alone waits only its period.
 */
export class Ticker<Member> {
  readonly #period: number
  readonly #onDue: (member: Member) => void
  readonly #waiting = new Map<unknown, Waiting<Member>>()

  constructor (period: number, onDue: (member: Member) => void) {
    this.#period = period
    this.#onDue = onDue
  }

  /** The member is due one period after `since`, which is a time from `performance.now()`. */
  add (key: unknown, member: Member, since: number): void {
    const due = since + this.#period
    const waiting = getOrCreate(this.#waiting, key, () => ({ members: new Map(), timer: undefined }))
    waiting.members.set(member, due)
    if (waiting.timer === undefined) this.#tickAt(key, waiting, due, true)
  }

  delete (key: unknown, member: Member): void {
    const waiting = this.#waiting.get(key)
    if (!waiting?.members.delete(member) || waiting.members.size > 0) return
    clearTimeout(waiting.timer)
    this.#waiting.delete(key)
  }

  #tickAt (key: unknown, waiting: Waiting<Member>, time: number, mayPostpone: boolean): void {
    const delay = Math.max(Math.ceil(time - performance.now()), 0)
    waiting.timer = detached(() => setTimeout(() => this.#tick(key, waiting, time, mayPostpone), delay))
  }

  #tick (key: unknown, waiting: Waiting<Member>, planned: number, mayPostpone: boolean): void {
    const { members } = waiting
    const now = Math.max(performance.now(), planned)
    // Those who were let go at the last tick began a moment after it, and are worth a short wait.
    let soon = now
    for (const due of members.values()) if (due > soon && due < now + this.#period / 4) soon = due
    if (mayPostpone && soon > now) return this.#tickAt(key, waiting, soon, false)

    const due = [...members.keys()].filter((member) => members.get(member)! <= now)
    for (const member of due) members.delete(member)
    if (members.size === 0) this.#waiting.delete(key)
    else this.#tickAt(key, waiting, due.length > 0 ? now + this.#period : earliestOf(members.values()), true)
    for (const member of due) this.#onDue(member)
  }
}

function earliestOf (times: Iterable<number>): number {
  let earliest = Infinity
  for (const time of times) earliest = Math.min(earliest, time)
  return earliest
}
