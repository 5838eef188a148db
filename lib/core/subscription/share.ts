import { append } from '../support/data.js'
import { type EventCaller, Read } from './event-caller.js'
import { isPromise } from '../support/promise.js'
import { detached } from './detached.js'
import type { Runner } from './runner.js'
import type { SharedResult } from './sink.js'
import type { Event, Slot } from './subscriber.js'

/**
 * One event on its way to the subscribers that it matched. In each group one member runs first. If that execution
 * read nothing of who asked, its result is everyone's. At the first read, those whom it no longer covers run their own.
 */
export class Fanout {
  readonly #runner: Runner
  readonly #event: Event
  readonly #running: Array<PromiseLike<void>> = []

  constructor (runner: Runner, event: Event) {
    this.#runner = runner
    this.#event = event
  }

  /** `slots` are of one group. With `sameKey`, their subscribers all have one share key. */
  share (slots: readonly Slot[], sameKey = false): void {
    const at = slots.findIndex((slot) => !slot.subscriber.ended)
    if (at === -1) return
    const leader = slots[at]
    if (at === slots.length - 1) return this.alone(leader)

    const run = this.#runner.forEvent(leader.subscriber, this.#event)
    const caller = run.caller as EventCaller
    let followers = slots.slice(at + 1)
    let covered: Read = sameKey ? Read.State : Read.Nothing
    const release = (): void => {
      if (caller.read <= covered) return
      covered = caller.read
      const released = followers
      followers = []
      if (covered === Read.Identity) for (const slot of released) this.alone(slot)
      else followers = this.#shareByKey(released, leader.subscriber.shareKey)
    }
    const finish = (parcel: SharedResult | null): void => {
      leader.fill(parcel)
      release()
      // What is read from here on can't reach the result.
      covered = Read.Identity
      for (const slot of followers) slot.fill(parcel)
    }

    const outcome = this.#runner.run(run, leader.subscriber, this.#event)
    if (!isPromise(outcome)) return finish(outcome)
    // Not inside the read itself: the leader's resolver is in the middle of a statement.
    const onRead = (): void => detached(() => queueMicrotask(release))
    caller.onRead = onRead
    this.#running.push(outcome.then(finish))
    release()
  }

  alone (slot: Slot): void {
    if (slot.subscriber.ended) return
    const outcome = this.#runner.alone(slot.subscriber, this.#event)
    if (isPromise(outcome)) this.#running.push(outcome.then((parcel) => slot.fill(parcel)))
    else slot.fill(outcome)
  }

  /** Starts all whose key is not `leaderKey`, and gives back the rest. */
  #shareByKey (slots: readonly Slot[], leaderKey: string | undefined): Slot[] {
    const byKey = new Map<string, Slot[]>()
    for (const slot of slots) {
      const key = slot.subscriber.shareKey
      if (key === undefined) this.alone(slot)
      else append(byKey, key, slot)
    }
    for (const [key, holders] of byKey) {
      if (key !== leaderKey) this.share(holders, true)
    }
    return (leaderKey === undefined ? undefined : byKey.get(leaderKey)) ?? []
  }

  /** Settles when every execution has, also those that others have yet to start. */
  done (): Promise<void> | undefined {
    return this.#running.length === 0 ? undefined : this.#wait()
  }

  async #wait (): Promise<void> {
    while (this.#running.length > 0) await this.#running.pop()
  }
}
