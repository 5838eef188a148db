import { writeCursor } from '../../history/cursor.js'
import { Batcher } from '../delivery/batcher.js'
import { detached } from '../../support/detached.js'
import type { Subscriber } from '../registry/subscriber.js'
import type { Topic } from '../registry/topic.js'
import type { EventExecutor } from '../sharing/event-executor.js'
import { CatchUp, type CatchUpParts, type ReplayPlan } from './catch-up.js'
import { ReplayGate } from './replay-gate.js'

/** Starts a `CatchUp` for each subscriber that is new, or whose field has had a gap. */
export class Replayer {
  readonly #parts: CatchUpParts

  constructor (parts: Omit<CatchUpParts, 'batcher' | 'gate'>, executor: EventExecutor) {
    const batcher: CatchUpParts['batcher'] = new Batcher((event, slots) => { executor.execute(event, slots) })
    this.#parts = { ...parts, batcher, gate: new ReplayGate() }
  }

  /** Called as the subscriber is registered. `after` is the client's cursor, if it sent one. */
  plan (subscriber: Subscriber, after: unknown): ReplayPlan {
    const { history } = this.#parts
    const { field, hooks } = subscriber.topic
    const head = history?.head(field.name)
    const from = history?.locate(field.name, after)
    const missed = after != null && from === undefined
    const initialDue = hooks.initial !== undefined && (from?.initialDue ?? true)
    // No new cursor goes out before `EVENTS_MISSED` does: resuming from that cursor would hide the loss.
    if (head !== undefined && !missed) subscriber.lastCursor = writeCursor(from ?? head, initialDue)
    return { head, from, initialDue, missed }
  }

  /** See `CatchUp.run`. */
  catchUp (subscriber: Subscriber, plan?: ReplayPlan, hasSource?: boolean): Promise<void> {
    return new CatchUp(this.#parts, subscriber).run(plan, hasSource)
  }

  /** Each subscriber first gets what was queued before the gap. Later events wait until it has started over. */
  recoverFromGap ({ field, subscribers }: Topic): void {
    if (subscribers.size === 0) return
    const gap = { lostUntil: this.#parts.history?.head(field.name) }
    for (const subscriber of subscribers) {
      if (subscriber.backlog === undefined) detached(() => queueMicrotask(() => this.catchUp(subscriber)))
      const backlog = subscriber.backlog ??= []
      // Gaps with nothing between them are one gap, and cost one `initial`.
      if ('lostUntil' in (backlog.at(-1) ?? {})) backlog.pop()
      backlog.push(gap)
    }
  }
}
