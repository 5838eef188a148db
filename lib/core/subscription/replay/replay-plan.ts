import type { Position } from '../../history/broker.js'
import { writeCursor } from '../../history/cursor.js'
import type { History } from '../../history/history.js'
import type { Subscriber } from '../registry/subscriber.js'

/** What a new subscriber is owed before its backlog. */
export interface ReplayPlan {
  /** The field's position when the subscriber was registered. Later events are in its backlog. */
  readonly head: Position | undefined
  /** Where the client stands, if its cursor names a place in this history. */
  readonly from: Position | undefined
  readonly initialDue: boolean
  /** Whether the client sent a cursor that can't be resumed from. */
  readonly missed: boolean
}

/** Called as the subscriber is registered. `after` is the client's cursor, if it sent one. */
export function planReplay (history: History | undefined, subscriber: Subscriber, after: unknown): ReplayPlan {
  const { field, hooks } = subscriber.topic
  const head = history?.head(field.name)
  const from = history?.locate(field.name, after)
  const missed = after != null && from === undefined
  const initialDue = hooks.initial !== undefined && (from?.initialDue ?? true)
  // No new cursor goes out before `EVENTS_MISSED` does: resuming from that cursor would hide the loss.
  if (head !== undefined && !missed) subscriber.position = writeCursor(from ?? head, initialDue)
  return { head, from, initialDue, missed }
}
