// How subscribers share an execution. An event's recipients are sorted by group, and each group's first member, the
// leader, runs the operation while the others, its followers, wait. Whatever the resolvers read of the leader's state
// is noted. A follower whose state gives the same answers to those reads would have taken the same path through the
// same resolvers, so it gets the leader's result. At each new read, the followers who differ are released. They are
// sorted into cohorts that may agree among themselves, and each cohort starts over with a leader of its own.
import { append } from '../../support/data.js'
import { detached } from '../../support/detached.js'
import { isPromise } from '../../support/promise.js'
import type { MaybePromise } from '../../support/types.js'
import type { SubscriptionEvent } from '../registry/event.js'
import type { Group } from '../registry/group.js'
import { type Recipient, Slot } from '../registry/queue.js'
import type { SharedResult } from '../registry/sink.js'
import type { Topic } from '../registry/topic.js'
import { EventRun, type RunSettings, type Work } from './event-run.js'
import { holdsCode } from './holds-code.js'
import { type MemberRead, type OpaqueRead, StateReads } from './state-reads.js'

/** One recipient, or several of one group that may share an execution. */
type Cohort = Recipient | Recipient[]

/**
 * Each release of followers settles at least one member of the state, so releases nest only a few deep, unless the
 * states change under them. Past this depth the followers run alone, which keeps the work linear.
 */
const MAX_NESTING = 32

/**
 * Settles each recipient of an event, from as few executions as sharing allows. The recipients are of one topic.
 * The promise settles when the executions that could start at once have finished, and never rejects.
 */
export function fanOut (
  settings: RunSettings, event: SubscriptionEvent, recipients: Recipient[], work: Work = 'both'
): MaybePromise<void> {
  if (recipients.length === 0) return
  const { topic } = recipients[0].subscriber
  if (work === 'both' && settings.options.eventState !== undefined && topic.hooks.accepts !== undefined) {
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

  get hasShareKeys (): boolean {
    return typeof this.#settings.options.share === 'function'
  }

  startAll (recipients: Recipient[]): Promise<void> | undefined {
    const apart = recipients.length === 1 || this.#settings.options.share === false
    this.event.retainCommon()
    for (const cohort of apart ? recipients : byGroup(recipients)) this.start(cohort)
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

  logObstacle (read: MemberRead | OpaqueRead): void {
    if (this.#settings.options.eventState === undefined) return
    const what = 'key' in read ? `"${String(read.key)}"` : read.what
    const who = read.reader === undefined ? 'A middleware' : `${read.reader.parentType.name}.${read.reader.name}`
    const message = `Subscribers to "${this.#topic.field.name}" don't all share a result: ${who} read ${what}`
    this.#topic.logOnce('debug', message, what)
  }

  #run (cohort: Cohort): void {
    if (!Array.isArray(cohort)) return this.#execute(cohort)
    const at = cohort.findIndex(({ subscriber }) => !subscriber.ended)
    if (at === -1) return
    if (at === cohort.length - 1) return this.#execute(cohort[at])
    if (this.#nesting === MAX_NESTING) return cohort.forEach((recipient) => this.start(recipient))
    this.#nesting++
    this.#execute(cohort[at], new Followers(this, cohort[at], cohort.slice(at + 1)))
    this.#nesting--
  }

  #execute (leader: Recipient, followers?: Followers): void {
    if (leader.subscriber.ended) return
    this.#settings.limit.started(this.#topic)
    this.event.retainCommon()
    const run = new EventRun(this.#settings, leader.subscriber, this.event, followers?.reads)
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
    if (followers === undefined) leader.settle(shared)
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

  constructor (fanout: Fanout, leader: Recipient, followers: Recipient[]) {
    this.#fanout = fanout
    this.#leader = leader
    this.#followers = followers
    this.reads = new StateReads(leader.subscriber, fanout.hasShareKeys, () => this.#beforeNewRead())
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
    this.#leader.settle(shared)
    this.#release()
    this.#phase = 'shared'
    const followers = this.#followers
    for (const follower of followers) {
      // A callback in this process may keep the result, and later reach the leader's state through its objects.
      const mustRunAlone = followers !== this.#followers || (mayRunCode && !follower.subscriber.sink.remote)
      if (mustRunAlone) this.#fanout.start(follower)
      else follower.settle(shared)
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
    const { forAll } = this.reads
    if (forAll !== undefined && this.#followers.length > 0) {
      this.#fanout.logObstacle(forAll)
      for (const follower of this.#followers.splice(0)) this.#fanout.start(follower)
    }
    if (this.#followers.length === 0) return
    const released: Recipient[] = []
    this.#followers = this.#followers.filter((follower) => {
      const obstacle = this.reads.obstacleFor(follower.subscriber)
      if (obstacle !== undefined && released.push(follower) === 1) this.#fanout.logObstacle(obstacle)
      return obstacle === undefined
    })
    for (const cohort of this.reads.partition(released)) this.#fanout.start(cohort)
  }

  /**
   * The state is read after the result was shared, perhaps by a timer that will write it into the result. Followers
   * who have not been sent that result yet run alone. While a follower's transport is writing it, the read is refused.
   */
  #takeBack (): void {
    const unsent = this.#followers.filter((follower) => this.#isUnsent(follower))
    this.#followers = []
    for (const slot of unsent) slot.content = undefined
    if (unsent.length > 0) detached(() => queueMicrotask(() => unsent.forEach((slot) => this.#fanout.start(slot))))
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

function byGroup (recipients: Recipient[]): Iterable<Recipient[]> {
  const { group } = recipients[0].subscriber
  if (recipients.every(({ subscriber }) => subscriber.group === group)) return [recipients]
  const groups = new Map<Group, Recipient[]>()
  for (const recipient of recipients) append(groups, recipient.subscriber.group, recipient)
  return groups.values()
}

/** The list grows meanwhile, by the executions of the followers that are released. */
async function awaitAll (running: Array<PromiseLike<void>>): Promise<void> {
  while (running.length > 0) await running.pop()
}
