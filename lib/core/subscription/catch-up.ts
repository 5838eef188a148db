// Brings a subscriber up to the present: what it missed or its `initial` result, then what came meanwhile.
// All of it keeps to the client's pace, and joins the live events with no gap and no repeat.
import { setImmediate as nextTurn } from 'node:timers/promises'
import { copyData } from '../support/data.js'
import { fieldError } from '../document/locate.js'
import { codedError } from '../support/errors.js'
import { argumentsOf } from '../execution/arguments.js'
import { FieldParams } from '../execution/field-params.js'
import { attempt, isPromise } from '../support/promise.js'
import type { Entry, Position } from '../history/broker.js'
import { readCursor, writeCursor } from '../history/cursor.js'
import type { Subscriptions } from './subscriptions.js'
import type { Outcome } from './runner.js'
import { toSharedResult } from './sink.js'
import type { Due, Event, Subscriber } from './subscriber.js'

/** The most events that run side by side, so that slow resolvers don't keep a subscriber behind for ever. */
const BATCH = 64

export interface Past {
  /** The field's position when the subscriber was registered. What follows it is in the backlog. */
  readonly head: Position | undefined
  /** Where the client stands, if that is a place in this history. */
  readonly from: Position | undefined
  readonly initialDue: boolean
  readonly missed: boolean
}

/** Called as the subscriber is registered. */
export function planCatchUp (hub: Subscriptions, subscriber: Subscriber, after: unknown): Past {
  const field = subscriber.topic.field.name
  const head = hub.history && hub.link!.head(field)
  const cursor = readCursor(after)
  const from = cursor && head && cursor.sequence <= head.sequence && hub.link!.continues(field, cursor) ? cursor : undefined
  const missed = after != null && from === undefined
  const initialDue = subscriber.group.hooks.initial !== undefined && (from?.initialDue ?? true)
  // No new cursor before the word that events were missed: resuming from it would hide the loss.
  if (head !== undefined && !missed) subscriber.position = writeCursor(from ?? head, initialDue)
  return { head, from, initialDue, missed }
}

/** A generator, so that its driver waits only where there is something to wait for. */
type Steps<T = void> = Generator<unknown, T, unknown>

class CatchUp {
  readonly #hub: Subscriptions
  readonly #subscriber: Subscriber
  /** Grows while resolvers are what it waits for. Results wait unsent, so it starts again whenever the client is. */
  #batch = 1

  constructor (hub: Subscriptions, subscriber: Subscriber) {
    this.#hub = hub
    this.#subscriber = subscriber
  }

  * run (past: Past | undefined): Steps {
    const subscriber = this.#subscriber
    if (past !== undefined) yield* this.#past(past)
    const backlog = subscriber.backlog!
    for (let rounds = 1; backlog.length > 0; rounds++) {
      yield* this.#play(backlog)
      if (rounds % BATCH === 0) yield nextTurn()
    }
    subscriber.backlog = undefined
  }

  * #past ({ head, from, initialDue, missed }: Past): Steps {
    if (missed) return yield* this.#startOver(head)
    if (from === undefined) return initialDue ? yield* this.#initial(head) : undefined

    const { link, dispatcher, options } = this.#hub
    const { topic } = this.#subscriber
    let owesInitial = initialDue
    for (let at = from, pages = 0; at.sequence < head!.sequence; pages++) {
      if (pages > 0) yield nextTurn()
      const entries = (yield link!.read(topic.field.name, at, head!)) as Entry[] | undefined
      if (entries === undefined) return yield* this.#startOver(head)
      if (owesInitial) yield* this.#initial(from)
      owesInitial = false

      const due: Due[] = []
      for (const { position, message } of entries) {
        const read = dispatcher.readKept(topic, message)
        if (read === undefined) {
          due.push({ lostUntil: head })
          break
        }
        if (!topic.matches(read.matcher, this.#subscriber)) continue
        if (message.kind === 'complete') due.push(() => { this.#hub.stop(this.#subscriber, { reason: 'complete' }) })
        else due.push({ object: read.object, launch: 'sync', cursor: writeCursor(position) })
      }
      const lost = 'lostUntil' in (due.at(-1) ?? {})
      // Each gets a copy, so that no resolver changes the past.
      while (due.length > 0) yield* this.#play(due, (object) => object === options.subscription ? object : copyData(object))
      if (lost) return
      at = entries.at(-1)!.position
      this.#subscriber.position = writeCursor(at)
    }
    if (owesInitial) yield* this.#initial(from)
  }

  /** Takes the next batch of events off `queue`, or else the one other thing that leads it. `own` prepares an event's object. */
  * #play (queue: Due[], own = (object: unknown) => object): Steps {
    const subscriber = this.#subscriber
    const outcomes: Outcome[] = []
    yield* this.#room()
    while (outcomes.length < this.#batch && queue.length > 0 && 'object' in queue[0] && !subscriber.ended) {
      const event = queue.shift() as Event
      outcomes.push(this.#hub.runner.alone(subscriber, { ...event, object: own(event.object) }))
    }
    if (outcomes.some(isPromise)) this.#batch = Math.min(2 * this.#batch, BATCH)
    for (const outcome of outcomes) yield* this.#send(outcome)
    if (outcomes.length > 0) return

    const next = queue.shift()!
    if (typeof next === 'function') yield next()
    else if ('lostUntil' in next) yield* this.#startOver(next.lostUntil)
  }

  * #startOver (position: Position | undefined): Steps {
    const hasInitial = this.#subscriber.group.hooks.initial !== undefined
    const error = codedError('EVENTS_MISSED', 'Some events were missed, and can no longer be sent. Load the current state again.')
    yield* this.#send(toSharedResult({ errors: [error] }, position && writeCursor(position, hasInitial)))
    if (hasInitial) yield* this.#initial(position)
  }

  * #initial (position: Position | undefined): Steps {
    const subscriber = this.#subscriber
    const { field, hooks } = subscriber.group
    const { runner } = this.#hub
    const cursor = position && writeCursor(position)
    const run = runner.own(subscriber, 'Subscription', 'sync', undefined)
    yield* this.#send(attempt(
      () => hooks.initial!(argumentsOf(field, run), new FieldParams(run, field, undefined)),
      (object) => subscriber.ended ? null : runner.first(subscriber, { object, launch: 'sync', cursor }),
      (error) => toSharedResult({ errors: [fieldError(error, field.nodes, [field.key])], data: field.shape.nonNull ? null : { [field.key]: null } }, cursor)
    ))
  }

  * #send (outcome: Outcome): Steps {
    const parcel = (yield outcome) as Awaited<Outcome>
    if (parcel === null) return
    yield* this.#room()
    this.#hub.handOver(this.#subscriber, parcel)
  }

  /** Others on the same connection are woken too, and may have filled it again. */
  * #room (): Steps {
    for (let behind; (behind = this.#subscriber.sink.ready());) {
      this.#batch = 1
      yield behind
    }
  }
}

/** Without `past`, only the backlog is played. Resolves once the subscriber is live or gone, and never rejects. */
export async function catchUp (hub: Subscriptions, subscriber: Subscriber, past?: Past): Promise<void> {
  const steps = new CatchUp(hub, subscriber).run(past)
  try {
    let value: unknown
    while (!subscriber.ended) {
      const step = steps.next(value)
      if (step.done) return
      value = isPromise(step.value) ? await step.value : step.value
    }
  } catch (error) {
    await hub.stop(subscriber, { reason: 'unavailable', error })
  }
}
