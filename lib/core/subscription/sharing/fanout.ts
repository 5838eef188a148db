// How subscribers share an execution. An event's recipients are sorted by group, and each group's first member, the
// leader, runs the operation while the others, its followers, wait. Whatever the resolvers read of the leader's state
// is noted. A follower whose state gives the same answers to those reads would have taken the same path through the
// same resolvers, so it gets the leader's result. At each new read, the followers who differ are released. They are
// sorted into cohorts that may agree among themselves, and each cohort starts over with a leader of its own.
import { detached } from '../../support/detached.js'
import { isPromise } from '../../support/promise.js'
import type { MaybePromise } from '../../support/types.js'
import type { SubscriptionEvent } from '../registry/event.js'
import type { Cause } from '../registry/figures.js'
import { type Recipient, Slot } from '../registry/queue.js'
import type { SharedResult } from '../registry/sink.js'
import type { Subscriber } from '../registry/subscriber.js'
import type { Topic } from '../registry/topic.js'
import { type Cohort, Released, splitBy } from './cohorts.js'
import { EqualValues, haveSameData, snapshotOf } from './equal-values.js'
import type { EventRun, RunSettings, Work } from './event-run.js'
import { holdsCode } from './holds-code.js'
import { StateReads } from './state-reads.js'

/**
 * Each release of followers settles at least one member of the state, so releases nest only a few deep, unless the
 * states change under them. Past this depth the followers run alone, which keeps the work linear.
 */
const MAX_NESTING = 32
const TOO_DEEP = { by: 'resolvers', read: 'state', remark: 'in too many places where subscribers differ' }
const LATE_READ = { by: 'a task that was left running', read: 'state', remark: 'after the result was ready' }
const VALUE_CHANGED = { by: 'resolvers', read: 'its source\'s value', remark: 'which changed while they ran' }
const HOLDS_CODE = { by: 'a callback in this process', read: 'result', remark: 'which holds a function or an instance' }

/**
 * Settles each recipient of an event, from as few executions as sharing allows. The recipients are of one topic.
 * The promise settles when the executions that could start at once have finished, and never rejects.
 */
export function fanOut (
  settings: RunSettings, event: SubscriptionEvent, recipients: Recipient[], work: Work = 'both'
): MaybePromise<void> {
  if (recipients.length === 0) return
  const { topic } = recipients[0].subscriber
  const usesEventState = settings.options.eventState !== undefined && topic.hooks.share !== false
  if (work === 'both' && usesEventState && topic.hooks.accepts !== undefined) {
    return acceptThenExecute(settings, event, recipients)
  }
  // Callbacks and transports, too, are called outside the publisher's async context.
  return detached(() => new Fanout(settings, topic, event, work).startAll(recipients))
}

/**
 * Under `eventState`, `accepts` runs as an execution of its own. It often reads the user, and those whom it lets
 * through in the same turn can still share the operation.
 */
function acceptThenExecute (settings: RunSettings, event: SubscriptionEvent, all: Recipient[]): MaybePromise<void> {
  const accepted: Recipient[] = []
  const running: Array<PromiseLike<void>> = []
  let undecided = all.length
  let timer: NodeJS.Immediate | undefined

  function executeAccepted (): void {
    clearImmediate(timer)
    timer = undefined
    const executing = fanOut(settings, event, accepted.splice(0), 'operation')
    if (executing !== undefined) running.push(executing)
  }
  const deciding = fanOut(settings, event, all.map((recipient): Recipient => ({
    subscriber: recipient.subscriber,
    settle (verdict) {
      if (verdict === null) recipient.settle(null)
      else accepted.push(recipient)
      if (--undecided === 0) executeAccepted()
      else timer ??= setImmediate(executeAccepted)
    }
  })), 'accepts')

  executeAccepted()
  if (deciding === undefined && running.length === 0) return
  return Promise.resolve(deciding).then(async () => {
    executeAccepted()
    await Promise.all(running)
  })
}

/** One event on its way to its recipients: it starts an execution for each cohort, as the execution limit allows. */
class Fanout {
  readonly event: SubscriptionEvent
  readonly #settings: RunSettings
  readonly #topic: Topic
  readonly #work: Work
  /** The executions that `deliver` waits for. Null once one has had to wait for the limit. */
  #running: Array<PromiseLike<void>> | undefined | null
  #waiting: Cohort[] | undefined
  #nextWaiting = 0
  #nesting = 0

  constructor (settings: RunSettings, topic: Topic, event: SubscriptionEvent, work: Work) {
    this.#settings = settings
    this.#topic = topic
    this.event = event
    this.#work = work
  }

  startAll (recipients: Recipient[]): Promise<void> | undefined {
    const cohorts = recipients.length > 1 && this.#topic.isShared ? this.#firstCohorts(recipients) : recipients
    this.event.retainCommon()
    for (const cohort of cohorts) this.start(cohort)
    this.event.releaseCommon()
    return this.#running ? awaitAll(this.#running) : undefined
  }

  start (cohort: Cohort): void {
    if (this.#settings.limit.admits(this.#topic)) return this.#run(cohort)
    if (this.#waiting !== undefined) return void this.#waiting.push(cohort)
    this.#waiting = [cohort]
    this.event.chargeObject()
    this.#settings.limit.enqueue(this.#topic, this)
  }

  /** Called by the execution limit when there is room. False where no cohort was left. */
  startNext (): boolean {
    const cohort = this.#waiting![this.#nextWaiting++] as Cohort | undefined
    this.#running = null
    if (cohort !== undefined) this.#run(cohort)
    else [this.#waiting, this.#nextWaiting] = [undefined, 0]
    return cohort !== undefined
  }

  /** Starts cohorts that were released from another's execution, and counts them against the cause. */
  startApart (cohorts: Cohort[], cause: Cause): void {
    if (this.#work !== 'accepts' && cohorts.length > 0) this.#topic.figures.blame(cause, cohorts.length)
    for (const cohort of cohorts) this.start(cohort)
  }

  settle (recipient: Recipient, shared: SharedResult | null): void {
    const isChecked = this.#settings.verifier && shared !== null && this.#work !== 'accepts' && this.#topic.isShared
    if (isChecked) this.#verify(recipient.subscriber, shared)
    recipient.settle(shared)
  }

  #verify (subscriber: Subscriber, { result }: SharedResult): void {
    const createSecondRun = (): EventRun => this.#settings.createRun(subscriber, this.event, undefined, true)
    this.#settings.verifier!.sample(subscriber, result, createSecondRun)
  }

  /** Sorts the recipients by all that is known to differ before anything has run. */
  #firstCohorts (recipients: Recipient[]): Recipient[][] {
    const { event } = this
    const byGroup = splitBy([recipients], ({ group }) => group)
    // Either every subscriber has a partition, or none has.
    const hasPartitions = recipients[0].subscriber.partition !== undefined
    const cohorts = hasPartitions ? splitBy(byGroup, ({ partition }) => partition) : byGroup
    if (event.ownObjects === undefined || this.#topic.hooks.accepts === undefined) return cohorts
    // `accepts` may write on a source's value. So it is asked about each one, and they are compared again afterwards.
    if (this.#work !== 'operation') return splitBy(cohorts, (subscriber) => event.objectFor(subscriber))
    const values = new EqualValues()
    return splitBy(cohorts, (subscriber) => values.representativeOf(event.objectFor(subscriber)))
  }

  #run (cohort: Cohort): void {
    if (!Array.isArray(cohort)) return this.#execute(cohort)
    const at = cohort.findIndex(({ subscriber }) => !subscriber.ended)
    if (at === -1) return
    if (at === cohort.length - 1) return this.#execute(cohort[at])
    if (this.#nesting === MAX_NESTING) return this.startApart(cohort, TOO_DEEP)
    this.#nesting++
    this.#execute(cohort[at], new Followers(this, cohort[at], cohort.slice(at + 1)))
    this.#nesting--
  }

  #execute (leader: Recipient, followers?: Followers): void {
    if (leader.subscriber.ended) return
    this.#settings.limit.started(this.#topic)
    this.event.retainCommon()
    const run = this.#settings.createRun(leader.subscriber, this.event, followers?.reads)
    const outcome = run.start(this.#work)
    if (isPromise(outcome)) this.#finishLater(run, outcome, leader, followers)
    else this.#finish(run, outcome, leader, followers)
  }

  /** Apart from `#execute`, since V8 allocates what a closure captures on every call, used or not. */
  #finishLater (run: EventRun, outcome: PromiseLike<SharedResult | null>, leader: Recipient, rest?: Followers): void {
    const finished = outcome.then((shared) => this.#finish(run, shared, leader, rest))
    if (this.#running !== null) (this.#running ??= []).push(finished)
    rest?.leaderIsPending()
  }

  #finish (run: EventRun, shared: SharedResult | null, leader: Recipient, followers: Followers | undefined): void {
    run.finish()
    this.#settings.limit.finished(this.#topic)
    if (followers === undefined) this.settle(leader, shared)
    else followers.settleAll(shared, run.execution.hasObjectLeaves)
    this.event.releaseCommon()
  }
}

/** The recipients who hope to share a leader's result. Those who are not released before it is there get it. */
class Followers {
  readonly reads: StateReads
  readonly #fanout: Fanout
  readonly #leader: Recipient
  #followers: Recipient[]
  #phase: 'starting' | 'pending' | 'finishing' | 'shared' = 'starting'
  #hasNewReads = false
  #shared: SharedResult | null = null
  /** Where the subscribers have equal values of their own, the leader's as it was when the execution began. */
  readonly #value: object | undefined

  constructor (fanout: Fanout, leader: Recipient, followers: Recipient[]) {
    this.#fanout = fanout
    this.#leader = leader
    this.#followers = followers
    const { event } = fanout
    if (event.ownObjects !== undefined) this.#value = snapshotOf(event.objectFor(leader.subscriber) as object)
    this.reads = new StateReads(() => this.#beforeNewRead())
  }

  /** The leader's execution has returned a promise. From now on, followers are released right after each read. */
  leaderIsPending (): void {
    this.#phase = 'pending'
    this.#release()
  }

  settleAll (shared: SharedResult | null, hasObjectLeaves: boolean): void {
    this.#phase = 'finishing'
    this.#shared = shared
    const mayRunCode = shared !== null && this.#followers.length > 0 && provokeReads(shared, hasObjectLeaves)
    this.#fanout.settle(this.#leader, shared)
    this.#release()
    if (this.#value !== undefined) this.#releaseIfValueChanged(this.#value)
    this.#phase = 'shared'
    const followers = this.#followers
    for (const follower of followers) {
      // A callback in this process may keep the result, and later reach the leader's state through its objects.
      if (mayRunCode && !follower.subscriber.sink.remote) this.#fanout.startApart([follower], HOLDS_CODE)
      else if (followers !== this.#followers) this.#fanout.startApart([follower], LATE_READ)
      else this.#fanout.settle(follower, shared)
    }
    // Only those whose result has to wait are remembered, in case of a late read.
    this.#followers = followers.filter((follower) => this.#isUnsent(follower))
  }

  #beforeNewRead (): void {
    if (this.#phase === 'shared') return this.#takeBack()
    // Not inside the read itself: the leader's resolver is in the middle of a statement.
    if (this.#phase === 'pending' && !this.#hasNewReads) detached(() => queueMicrotask(() => this.#release()))
    this.#hasNewReads = true
  }

  /** Starts the followers that the reads so far keep from sharing. */
  #release (): void {
    if (!this.#hasNewReads) return
    this.#hasNewReads = false
    const { reads } = this
    const { shareKey } = this.#leader.subscriber
    const released = new Released()
    this.#followers = this.#followers.filter((follower) => {
      const ownKey = follower.subscriber.shareKey
      const hasSameKey = ownKey !== undefined && ownKey === shareKey
      const difference = reads.firstDifference(follower.subscriber, hasSameKey)
      const obstacle = difference ?? reads.personal ?? (hasSameKey ? undefined : reads.opaque)
      if (obstacle === undefined) return true
      if (ownKey !== undefined && !hasSameKey && reads.personal === undefined) released.add(follower, obstacle, ownKey)
      else released.add(follower, obstacle)
      return false
    })
    for (const { cause, cohorts } of released.byCause.values()) this.#fanout.startApart(cohorts, cause)
  }

  /** A generator may reuse its wrapper, and have put a private event into it while the leader's resolvers ran. */
  #releaseIfValueChanged (value: object): void {
    const { event } = this.#fanout
    const isSame = ({ subscriber }: Recipient): boolean => haveSameData(event.objectFor(subscriber) as object, value)
    const released = new Set(isSame(this.#leader) ? this.#followers.filter((each) => !isSame(each)) : this.#followers)
    if (released.size === 0) return
    this.#followers = this.#followers.filter((follower) => !released.has(follower))
    this.#fanout.startApart([...released], VALUE_CHANGED)
  }

  /**
   * The state is read after the result was shared, perhaps by a timer that will write it into the result. Followers
   * who have not been sent that result yet run alone. While a follower's transport is writing it, the read is refused.
   */
  #takeBack (): void {
    const unsent = this.#followers.filter((follower) => this.#isUnsent(follower))
    this.#followers = []
    for (const slot of unsent) slot.content = undefined
    if (unsent.length > 0) detached(() => queueMicrotask(() => this.#fanout.startApart(unsent, LATE_READ)))
    const sendingTo = this.#shared?.sendingTo
    if (sendingTo === undefined || sendingTo === this.#leader.subscriber.sink) return
    throw new Error('The state was read after its event\'s result was shared. Read it while the resolver runs.')
  }

  #isUnsent (follower: Recipient): follower is Slot {
    return follower instanceof Slot && !follower.sent && follower.content === this.#shared
  }
}

/**
 * A `toJSON` or a getter in a result may read the state, which must be known before the result is shared. This runs
 * such code, and tells whether the result holds any.
 */
function provokeReads ({ result }: SharedResult, hasObjectLeaves: boolean): boolean {
  try {
    if ((!hasObjectLeaves && result.errors === undefined) || !holdsCode(result)) return false
    JSON.stringify(result)
  } catch {
    // The transport meets the same error, and reports it.
  }
  return true
}

/** The list grows meanwhile, by the executions of the followers that are released. */
async function awaitAll (running: Array<PromiseLike<void>>): Promise<void> {
  while (running.length > 0) await running.pop()
}
