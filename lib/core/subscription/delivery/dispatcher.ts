import { andThen } from '../../support/promise.js'
import type { MaybePromise } from '../../support/types.js'
import { SubscriptionEvent } from '../registry/event.js'
import type { SubscriptionRegistry } from '../registry/registry.js'
import type { Slot } from '../registry/slot.js'
import type { Subscriber } from '../registry/subscriber.js'
import type { Topic } from '../registry/topic.js'
import type { EventExecutor } from '../sharing/event-executor.js'
import type { ExecutionLimit } from '../sharing/execution-limit.js'
import { LatestDelivery } from './latest.js'

/** When the queues take too much memory, subscribers are disconnected until this part of the bound is left in use. */
const SHED_TO = 0.75

/** Gives an event its place in each of its subscribers' queues, and has it executed. */
export class Dispatcher {
  /** For the fields with `latest`. */
  readonly latest = new Map<Topic, LatestDelivery>()
  readonly #registry: SubscriptionRegistry
  readonly #executor: EventExecutor
  readonly #limit: ExecutionLimit
  readonly #pendingEvents: number

  constructor (registry: SubscriptionRegistry, executor: EventExecutor, limit: ExecutionLimit, pendingEvents: number) {
    this.#registry = registry
    this.#executor = executor
    this.#limit = limit
    this.#pendingEvents = pendingEvents
    for (const topic of registry.topics.values()) {
      const { latest } = topic.hooks
      if (latest !== undefined) this.latest.set(topic, new LatestDelivery(executor, latest.interval))
    }
  }

  /** Settles when the executions that could start at once have finished. Never rejects. */
  dispatch (topic: Topic, event: SubscriptionEvent, subscribers: readonly Subscriber[]): MaybePromise<void> {
    const latest = topic.hooks.latest && this.latest.get(topic)
    const slots: Slot[] = []
    const throttled: Subscriber[] = []
    const behind: Subscriber[] = []
    // Every slot is reserved before any code of the application's runs, since that code may deliver too.
    for (const subscriber of subscribers) {
      if (subscriber.ended) continue
      if (subscriber.waiting >= this.#pendingEvents) behind.push(subscriber)
      else if (subscriber.backlog !== undefined) postpone(subscriber, event)
      else if (latest !== undefined) throttled.push(subscriber)
      else slots.push(subscriber.reserve(event))
    }
    // Out of the topic first, so that none of them gets a later event after missing this one.
    for (const subscriber of behind) topic.delete(subscriber)
    for (const subscriber of behind) subscriber.stop({ reason: 'overflow' })
    if (this.#registry.queued.total > this.#registry.queued.limit) this.#shed()

    if (latest === undefined) return this.#executor.execute(event, slots)
    return andThen(latest.offer(event, throttled), () => latest.flush())
  }

  /** Disconnects the subscribers that are furthest behind. */
  #shed (): void {
    const { subscribers, queued } = this.#registry
    const behind = [...subscribers.values()].filter(({ waiting }) => waiting > 0).sort((a, b) => b.waiting - a.waiting)
    for (const subscriber of behind) {
      if (queued.total <= queued.limit * SHED_TO) break
      subscriber.stop({ reason: 'overflow' })
    }
    this.#limit.sweep()
  }
}

/** Under `latest` a newer event replaces the last, unless the newer may yet turn out not to be for the subscriber. */
function postpone (subscriber: Subscriber, event: SubscriptionEvent): void {
  const { backlog, topic: { hooks } } = subscriber
  const last = backlog!.at(-1)
  const isSure = hooks.accepts === undefined && !subscriber.topic.unconfirmed.has(subscriber)
  if (hooks.latest !== undefined && isSure && last instanceof SubscriptionEvent) {
    backlog!.pop()
    last.release()
  }
  subscriber.postpone(event)
}
