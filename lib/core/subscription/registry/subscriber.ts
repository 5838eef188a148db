import type { AsyncResource } from 'node:async_hooks'
import { detached, inNewScope } from '../../support/detached.js'
import type { RequestState } from '../../support/types.js'
import type { Group } from './group.js'
import { Queue } from './queue.js'
import type { Sink, Subscription } from './sink.js'
import type { Topic } from './topic.js'

/** Where a subscription is in its life. `lifecycle.ts` has a picture. */
export type Phase = 'identifying' | 'authorizing' | 'subscribing' | 'catching up' | 'live' | 'renewing' | 'ended'

const NO_AUDIENCES: readonly string[] = []

/** One subscription: who asked for what, and where its results go. Only `Lifecycle` changes these members. */
export class Subscriber implements Subscription {
  readonly key: number
  readonly group: Group
  readonly topic: Topic
  readonly sink: Sink
  readonly queue: Queue = new Queue(this)
  readonly phase: Phase = 'identifying'
  /** Whether `complete` was called for it, or its source threw. It then gets only what was due before, and ends. */
  readonly completed: boolean = false
  readonly state: RequestState
  readonly audiences: readonly string[] = NO_AUDIENCES
  readonly shareKey: string | undefined
  /** What `share.partition` gave. Until it has answered, the subscriber is a partition of its own. */
  readonly partition: string | Subscriber | undefined
  /** The async context of the request, where the subscriber's executions are to run in that. */
  readonly requestContext: AsyncResource | undefined

  readonly #onCancel: (subscriber: Subscriber) => void
  #cleanUps: Array<() => void> | undefined
  #abort: AbortController | undefined

  constructor (
    key: number, group: Group, topic: Topic, state: RequestState, sink: Sink, onCancel: (subscriber: Subscriber) => void
  ) {
    this.key = key
    this.group = group
    this.topic = topic
    this.state = state
    this.sink = sink
    this.#onCancel = onCancel
  }

  get ended (): boolean {
    return this.phase === 'ended'
  }

  /** Aborts when the subscription ends. */
  get signal (): AbortSignal {
    this.#abort ??= new AbortController()
    if (this.ended) this.#abort.abort()
    return this.#abort.signal
  }

  /** Whether each event that the field has carried for the subscriber has been sent, or has a slot in its queue. */
  get isInStep (): boolean {
    return this.phase === 'live' && this.queue.expected === 0 && this.topic.subscribers.has(this)
  }

  /** Whether all those events have been sent. */
  get upToDate (): boolean {
    return this.queue.isEmpty && this.isInStep
  }

  get cursor (): string | undefined {
    // An up-to-date subscriber is as far as the field is, however many events were for others.
    if (this.upToDate) this.queue.lastCursor = this.topic.headCursor()
    return this.queue.lastCursor
  }

  /** Runs the application's code in the async context of the request if that was kept, and otherwise in none. */
  runInContext<T> (task: () => T): T {
    if (this.requestContext === undefined) return detached(task)
    return this.requestContext.runInAsyncScope(inNewScope<T>, undefined, task)
  }

  sendProgress (): void {
    this.topic.progress?.report(this)
  }

  countAsDisconnected (): void {
    if (!this.ended) this.topic.figures.disconnected++
  }

  cancel (): void {
    this.#onCancel(this)
  }

  onEnd (cleanUp: () => void): void {
    if (this.ended) cleanUp()
    // Not `push`, which makes room for sixteen more in every subscriber.
    else this.#cleanUps = this.#cleanUps?.concat(cleanUp) ?? [cleanUp]
  }

  /** Drops the queue, aborts the signal and runs the clean-ups. Called once the phase is `ended`. */
  dispose (): void {
    this.queue.clear()
    this.#abort?.abort()
    for (const cleanUp of this.#cleanUps?.splice(0) ?? []) cleanUp()
  }
}
