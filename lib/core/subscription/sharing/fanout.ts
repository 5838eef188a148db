import type { Execution } from '../../execution/execution.js'
import { isPromise } from '../../support/promise.js'
import type { SubscriptionEvent } from '../registry/event.js'
import type { SharedResult } from '../registry/sink.js'
import type { Recipient } from '../registry/slot.js'
import type { Topic } from '../registry/topic.js'
import type { EventCaller } from './event-caller.js'
import type { EventRunner, Outcome, Steps } from './event-runner.js'
import type { ExecutionLimit, Waiter } from './execution-limit.js'
import { type Fallback, SharedExecution } from './shared-execution.js'
import type { MemberRead, OpaqueRead } from './state-reads.js'

/** One recipient, or several of one group that may share an execution. */
type Cohort = Recipient | Recipient[]

/**
 * Each release of followers settles at least one member of the state, so releases nest only a few deep, unless the
 * states change under them. Past this depth the followers run alone, which keeps the work linear.
 */
const MAX_NESTING = 32

/** One event on its way to the recipients that it matched: an execution for each cohort, within the limit. */
export class Fanout implements Fallback, Waiter {
  readonly event: SubscriptionEvent
  readonly #runner: EventRunner
  readonly #limit: ExecutionLimit
  readonly #topic: Topic
  readonly #steps: Steps
  /** The executions that `deliver` waits for. Undefined once one has had to wait for the limit. */
  #running: Array<PromiseLike<void>> | undefined = []
  #waiting: Cohort[] | undefined
  #nextWaiting = 0
  #nesting = 0

  constructor (runner: EventRunner, limit: ExecutionLimit, topic: Topic, event: SubscriptionEvent, steps: Steps) {
    this.#runner = runner
    this.#limit = limit
    this.#topic = topic
    this.event = event
    this.#steps = steps
  }

  start (cohort: Cohort): void {
    if (this.#limit.admits(this.#topic)) return this.#run(cohort)
    if (this.#waiting !== undefined) return void this.#waiting.push(cohort)
    this.#waiting = [cohort]
    this.event.chargeObject()
    this.#limit.enqueue(this.#topic, this)
  }

  startNext (): boolean {
    const cohort = this.#waiting![this.#nextWaiting++] as Cohort | undefined
    this.#running = undefined
    if (cohort !== undefined) this.#run(cohort)
    else [this.#waiting, this.#nextWaiting] = [undefined, 0]
    return cohort !== undefined
  }

  stoppedSharing (read: MemberRead | OpaqueRead): void {
    if (this.event.commonState === undefined) return
    const what = 'key' in read ? `"${String(read.key)}"` : read.what
    const who = read.reader === undefined ? 'A middleware' : `${read.reader.parentType.name}.${read.reader.name}`
    const message = `Subscribers to "${this.#topic.field.name}" don't all share a result: ${who} read ${what}`
    this.#topic.logOnce('debug', message, what)
  }

  /** Settles when the executions that have started have finished, and so have those of the followers they release. */
  done (): Promise<void> | undefined {
    return this.#running?.length ? this.#awaitRunning(this.#running) : undefined
  }

  async #awaitRunning (running: Array<PromiseLike<void>>): Promise<void> {
    while (running.length > 0) await running.pop()
  }

  #run (cohort: Cohort): void {
    if (!Array.isArray(cohort)) return this.#runAlone(cohort)
    const at = cohort.findIndex(({ subscriber }) => !subscriber.ended)
    if (at === -1) return
    if (at === cohort.length - 1) return this.#runAlone(cohort[at])
    if (this.#nesting === MAX_NESTING) return cohort.forEach((recipient) => this.start(recipient))
    this.#nesting++
    this.#runShared(cohort[at], cohort.slice(at + 1))
    this.#nesting--
  }

  #runAlone (recipient: Recipient): void {
    const { subscriber } = recipient
    if (subscriber.ended) return
    this.#limit.started(this.#topic)
    this.event.retainCommon()
    const run = this.#runner.prepare(subscriber, this.event)
    this.#whenFinished(run, this.#runner.run(run, subscriber, this.event, this.#steps), recipient)
  }

  #runShared (leader: Recipient, followers: Recipient[]): void {
    const execution = new SharedExecution(leader, followers, this)
    this.#limit.started(this.#topic)
    this.event.retainCommon()
    const run = this.#runner.prepare(leader.subscriber, this.event, execution.reads)
    const outcome = this.#runner.run(run, leader.subscriber, this.event, this.#steps, execution.reads)
    this.#whenFinished(run, outcome, { settle: (shared) => execution.finish(run, shared) })
    if (isPromise(outcome)) execution.pending()
  }

  #whenFinished (run: Execution, outcome: Outcome, receiver: Pick<Recipient, 'settle'>): void {
    if (isPromise(outcome)) return this.#waitFor(run, outcome, receiver)
    ;(run.caller as EventCaller).finished()
    this.#limit.finished(this.#topic)
    receiver.settle(outcome)
    this.event.releaseCommon()
  }

  /** Apart from `#whenFinished`, since V8 allocates what a closure captures on every call, used or not. */
  #waitFor (run: Execution, outcome: PromiseLike<SharedResult | null>, receiver: Pick<Recipient, 'settle'>): void {
    const finished = outcome.then((shared) => this.#whenFinished(run, shared, receiver))
    this.#running?.push(finished)
  }
}
