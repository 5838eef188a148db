import { andThen } from '../../support/promise.js'
import type { MaybePromise } from '../../support/types.js'
import { SubscriptionEvent } from '../registry/event.js'
import type { Slot } from '../registry/queue.js'
import type { Registry } from '../registry/registry.js'
import type { Subscriber } from '../registry/subscriber.js'
import type { Topic } from '../registry/topic.js'
import type { RunSettings } from '../sharing/event-run.js'
import { fanOut } from '../sharing/fanout.js'
import { LatestDelivery } from './latest.js'

/** When the queues take too much memory, subscribers are disconnected until this part of the bound is left in use. */
const SHED_TO = 0.75

/** Gives an event its place in each of its subscribers' queues, and has it executed. */
export class Dispatcher {
  /** For the fields with `latest`. */
  readonly latest = new Map<Topic, LatestDelivery>()
  readonly #registry: Registry
  readonly #settings: RunSettings
  readonly #onOverflow: (subscriber: Subscriber) => void

  /** `onOverflow` ends a subscription that has fallen too far behind. */
  constructor (registry: Registry, settings: RunSettings, onOverflow: (subscriber: Subscriber) => void) {
    this.#registry = registry
    this.#settings = settings
    this.#onOverflow = onOverflow
    for (const topic of registry.topics.values()) {
      const { latest } = topic.hooks
      if (latest !== undefined) this.latest.set(topic, new LatestDelivery(settings, latest.interval))
    }
  }

  /** Settles when the executions that could start at once have finished. Never rejects. */
  dispatch (topic: Topic, event: SubscriptionEvent, subscribers: readonly Subscriber[]): MaybePromise<void> {
    const { pendingEvents } = this.#settings.environment.limits
    const latest = topic.hooks.latest && this.latest.get(topic)
    const slots: Slot[] = []
    const throttled: Subscriber[] = []
    const behind: Subscriber[] = []
    // Every slot is reserved before any code of the application's runs, since that code may deliver too.
    for (const subscriber of subscribers) {
      if (subscriber.ended) continue
      if (subscriber.queue.waiting >= pendingEvents) behind.push(subscriber)
      else if (subscriber.phase !== 'live') postpone(subscriber, event)
      else if (latest !== undefined) throttled.push(subscriber)
      else slots.push(subscriber.queue.reserve(event))
    }
    // Out of the topic first, so that none of them gets a later event after missing this one.
    for (const subscriber of behind) topic.delete(subscriber)
    for (const subscriber of behind) this.#onOverflow(subscriber)
    this.keepWithinMemory()

    if (latest === undefined) return fanOut(this.#settings, event, slots)
    return andThen(latest.offer(event, throttled), () => latest.flush())
  }

  /** If the queues take too much memory, disconnects the subscribers that are furthest behind. */
  keepWithinMemory (): void {
    const { subscribers, queued } = this.#registry
    if (queued.total <= queued.limit) return
    const behind = [...subscribers.values()].filter(({ queue }) => queue.waiting > 0)
    for (const subscriber of behind.sort((a, b) => b.queue.waiting - a.queue.waiting)) {
      if (queued.total <= queued.limit * SHED_TO) break
      this.#onOverflow(subscriber)
    }
    this.#settings.limit.sweep()
  }
}

/** Under `latest` a newer event replaces the last, unless the newer may yet turn out not to be for the subscriber. */
function postpone (subscriber: Subscriber, event: SubscriptionEvent): void {
  const { queue, topic: { hooks, unconfirmed } } = subscriber
  const last = queue.backlog!.at(-1)
  const isSure = hooks.accepts === undefined && (event.audiences === undefined || !unconfirmed.has(subscriber))
  if (hooks.latest !== undefined && isSure && last instanceof SubscriptionEvent) {
    queue.backlog!.pop()
    last.release()
  }
  queue.postpone(event)
}
