// A live query is a subscriber whose event is "run again". `Lifecycle` starts and ends it as any other, and `fanOut`
// shares its runs. This file decides when it runs:
//
//   idle ─► resting, until `interval` has passed ─► due ─► running ─► sending ─► idle
//
// A change, a poll or a retry makes it stale, and a stale query leaves `idle` at once. It is resting or due while it
// is in the ticker or the list of that name, and running or sending while it has a slot.
// A query has one run at a time, so its results are in order. No change is lost, because a run's dependencies enter the
// index in the same step in which they are compared with the changes that came while it ran.
import { append, getOrCreate } from '../../support/data.js'
import { detached } from '../../support/detached.js'
import { TimeSlice } from '../../support/time-slice.js'
import type { Result } from '../../support/types.js'
import type { Dispatcher } from '../delivery/dispatcher.js'
import { SubscriptionEvent } from '../registry/event.js'
import type { Group } from '../registry/group.js'
import type { Recipient, Slot } from '../registry/queue.js'
import type { Registry } from '../registry/registry.js'
import type { Subscriber } from '../registry/subscriber.js'
import { StartGate } from '../delivery/start-gate.js'
import type { RunSettings } from '../sharing/event-run.js'
import { fanOut } from '../sharing/fanout.js'
import { holdsCode } from '../sharing/holds-code.js'
import { Dependencies, tagsOf } from './dependencies.js'
import { type ChangeMark, DependencyIndex } from './dependency-index.js'
import type { Change } from './invalidation.js'
import { type LiveResult, LiveRun, type LiveRunSettings } from './live-run.js'
import { LoopTime } from './loop-time.js'
import type { LiveSettings } from './options.js'
import { Ticker } from './ticker.js'

const RETRY_MS = { first: 1000, longest: 60_000 }
/** First runs wait long for each other only while this many live queries start in a second, as after a deploy. */
const STORM_RATE = 100
const UNSHARED_RUNS_A_STEP = 64

/** Asked before a first result is sent. If it returns false, the result is dropped and the query runs again. */
export type Confirm = (result: Result) => boolean

/** One client's query, from its first run until it ends or its rights have to be established anew. */
class LiveQuery {
  readonly subscriber: Subscriber
  /** Unset once a result without errors has been confirmed. */
  confirm: Confirm | undefined
  dependencies: Dependencies<LiveQuery> | undefined
  /** Of the client's last result. */
  digest: string | undefined
  /** Whether something has changed since its last run began. */
  isStale = true
  isIdle = true
  isStopped = false
  lastRunAt = -Infinity
  /** Where the result of the present run goes. */
  slot: Slot | undefined
  /** The changes since the present run began are linked to this. Kept no longer, since it holds them in memory. */
  mark: ChangeMark | undefined
  failures = 0
  retry: NodeJS.Timeout | undefined

  constructor (subscriber: Subscriber, confirm: Confirm, digest: string | undefined) {
    this.subscriber = subscriber
    this.confirm = confirm
    this.digest = digest
  }

  /** Queries with the same key are kept in step, so that they can share their runs. */
  get key (): unknown {
    return this.subscriber.topic.isShared ? this.subscriber.group : this
  }
}

export class LiveQueries {
  /** Lets the first runs of one group start together. */
  readonly gate = new StartGate(STORM_RATE)
  readonly #settings: LiveRunSettings
  readonly #registry: Registry
  readonly #dispatcher: Dispatcher
  readonly #queries = new Map<Subscriber, LiveQuery>()
  readonly #index: DependencyIndex<LiveQuery>
  readonly #resting: Ticker<LiveQuery>
  readonly #polling: Ticker<LiveQuery> | undefined
  readonly #due = new Map<Group, LiveQuery[]>()
  readonly #slice = new TimeSlice(10, () => this.#runDue())
  /** For each run that failed, its dependencies joined with each set of earlier ones. */
  readonly #joined = new WeakMap<LiveResult, Map<unknown, Dependencies<LiveQuery>>>()

  constructor (live: LiveSettings, settings: RunSettings, registry: Registry, dispatcher: Dispatcher) {
    const createRun: RunSettings['createRun'] = (...details) => new LiveRun(this.#settings, ...details)
    this.#settings = { ...settings, createRun, live, loopTime: new LoopTime(), soleRuns: new Map() }
    this.#registry = registry
    this.#dispatcher = dispatcher
    this.#index = new DependencyIndex(registry.groups)
    this.#resting = new Ticker(live.interval, (query) => this.#becomeDue(query))
    if (live.poll !== undefined) this.#polling = new Ticker(live.poll, (query) => this.#makeStale(query))
  }

  /** Has the query run, and keeps it current from then on. */
  start (subscriber: Subscriber, confirm: Confirm): void {
    const query = new LiveQuery(subscriber, confirm, this.#queries.get(subscriber)?.digest)
    this.#queries.set(subscriber, query)
    this.#makeStale(query)
  }

  /** Drops the query's waiting and unfinished run, and runs it no more. Its digest is kept for a new `start`. */
  stop (subscriber: Subscriber): void {
    const query = this.#queries.get(subscriber)
    if (subscriber.ended) this.#queries.delete(subscriber)
    if (query === undefined || query.isStopped) return
    query.isStopped = true
    query.mark = undefined
    clearTimeout(query.retry)
    this.#resting.delete(query.key, query)
    this.#polling?.delete(query.key, query)
    if (query.dependencies !== undefined) this.#index.delete(query, query.dependencies)
    this.#settings.soleRuns.get(subscriber)?.cancel()
    if (query.slot === undefined) return
    // The digest may be that of a result which was waiting for the client, and now is never sent.
    if (query.slot.content && !query.slot.sent) query.digest = undefined
    query.slot.settle(null)
    this.#finishRun(query)
  }

  invalidate (changes: readonly Change[]): void {
    for (const { dependents } of this.#index.change(changes.flatMap(tagsOf))) {
      for (const query of dependents) this.#makeStale(query)
    }
  }

  #makeStale (query: LiveQuery): void {
    query.isStale = true
    if (!query.isIdle || query.isStopped) return
    query.isIdle = false
    if (performance.now() - query.lastRunAt >= this.#settings.live.interval) this.#becomeDue(query)
    else this.#resting.add(query.key, query, query.lastRunAt)
  }

  /** Runs start in the next turn of the event loop, so that the changes and the clients of this turn come together. */
  #becomeDue (query: LiveQuery): void {
    append(this.#due, query.subscriber.group, query)
    this.#slice.callNextTurn()
  }

  /** The runs that start in one slice are one event, and so have the members from `eventState` in common. */
  #runDue (): void {
    if (this.#due.size === 0) return
    const { query: root, launch } = this.#settings.options
    const event = new SubscriptionEvent(this.#registry.queued, root, undefined, launch)
    // Taken before `eventState` is called, so that a change which its loaders may have missed makes the query stale.
    const { mark } = this.#index
    for (const [group, queries] of this.#due) {
      if (this.#slice.isOver()) return
      this.#due.delete(group)
      // Runs that share nothing gain nothing by starting together, and a slice may end between them.
      const rest = queries[0].subscriber.topic.isShared ? [] : queries.splice(UNSHARED_RUNS_A_STEP)
      if (rest.length > 0) this.#due.set(group, rest)
      const recipients = queries.filter((query) => this.#admit(query)).map((query) => this.#begin(query, event, mark))
      fanOut(this.#settings, event, recipients, 'operation')
    }
  }

  /** Nothing runs for a client that is behind, or for a connection that has had its share of the event loop. */
  #admit (query: LiveQuery): boolean {
    if (query.isStopped) return false
    const retry = (): void => this.#becomeDue(query)
    const behind = query.subscriber.sink.ready()
    behind?.then(retry)
    return behind === undefined && this.#settings.loopTime.enter(query.subscriber, retry)
  }

  #begin (query: LiveQuery, event: SubscriptionEvent, mark: ChangeMark): Recipient {
    const { subscriber } = query
    query.isStale = false
    query.lastRunAt = performance.now()
    query.slot = subscriber.queue.reserve(event, true)
    query.mark = mark
    clearTimeout(query.retry)
    this.#polling?.delete(query.key, query)
    const settle = (result: unknown): void => {
      if (!query.isStopped) this.#receive(query, result as LiveResult)
    }
    return { subscriber, settle }
  }

  #receive (query: LiveQuery, result: LiveResult): void {
    const { subscriber, slot } = query
    this.#keepDependencies(query, result)
    if (this.#index.hasChangedSince(query.mark!, query.dependencies!)) query.isStale = true
    query.mark = undefined

    // While a shared result with objects of the application's waits, a task could write the leader's data into it.
    const isBehind = subscriber.sink.ready() !== undefined
    const isUsable = !(isBehind && subscriber.topic.isShared && holdsCode(result.result))
      && (query.confirm?.(result.result) ?? true)
    if (query.isStopped) return
    if (!isUsable) query.isStale = true
    else if (result.result.errors === undefined) query.confirm = undefined
    this.#planRetry(query, result.retryFactor)

    const isNew = isUsable && (result.digest === undefined || result.digest !== query.digest)
    if (isNew) query.digest = result.digest
    if (isNew && isBehind) slot!.event!.charge(result.result)
    this.#settings.loopTime.measure(subscriber, () => slot!.settle(isNew ? result : null))
    subscriber.queue.afterSlots(() => this.#finishRun(query))
    if (isBehind) this.#dispatcher.keepWithinMemory()
  }

  #finishRun (query: LiveQuery): void {
    if (query.slot === undefined) return
    query.slot = undefined
    query.isIdle = true
    this.#settings.loopTime.leave(query.subscriber)
    if (query.isStale) this.#makeStale(query)
    else if (!query.isStopped) this.#polling?.add(query.key, query, performance.now())
  }

  /** A run with errors did not reach all its objects, so the query keeps its earlier dependencies too. */
  #keepDependencies (query: LiveQuery, result: LiveResult): void {
    const earlier = query.dependencies
    const isWhole = result.result.errors === undefined && result.retryFactor === undefined
    const own = result.dependencies as Dependencies<LiveQuery>
    query.dependencies = isWhole || earlier === undefined ? own : this.#join(result, earlier)
    this.#index.add(query, query.dependencies)
    if (earlier !== undefined) this.#index.delete(query, earlier)
  }

  #join (result: LiveResult, earlier: Dependencies<LiveQuery>): Dependencies<LiveQuery> {
    const known = getOrCreate(this.#joined, result, () => new Map())
    if (known.has(earlier)) return known.get(earlier)!
    const joined = new Dependencies<LiveQuery>()
    for (const tag of [...result.dependencies.tags, ...earlier.tags]) joined.add(tag)
    known.set(earlier, joined.seal())
    return joined
  }

  #planRetry (query: LiveQuery, retryFactor: number | undefined): void {
    if (retryFactor === undefined) return void (query.failures = 0)
    const delay = Math.min(RETRY_MS.first * 2 ** query.failures++, RETRY_MS.longest) * retryFactor
    query.retry = detached(() => setTimeout(() => this.#makeStale(query), delay))
  }
}
