import type { Execution } from '../../execution/execution.js'
import { detached } from '../../support/detached.js'
import type { SharedResult } from '../registry/sink.js'
import type { Recipient, ResultOrigin } from '../registry/slot.js'
import type { Subscriber } from '../registry/subscriber.js'
import { holdsCode } from './holds-code.js'
import { type MemberRead, type OpaqueRead, StateReads } from './state-reads.js'

/** Takes the followers that a shared execution can't serve. */
export interface Fallback {
  /** `cohort` is one recipient, or several that may share with each other. */
  start (cohort: Recipient | Recipient[]): void
  stoppedSharing (read: MemberRead | OpaqueRead): void
}

/**
 * An execution that runs for a leader, and whose result its followers hope to share. As it reads the leader's state,
 * it releases the followers whose states differ. Those who remain at the end get the result.
 */
export class SharedExecution implements ResultOrigin {
  readonly reads: StateReads
  turnedPersonal = false
  readonly #leader: Recipient
  readonly #fallback: Fallback
  #followers: Recipient[]
  #phase: 'starting' | 'pending' | 'finishing' | 'shared' = 'starting'
  #hasNewReads = false
  /** Whether the result holds objects of the application's, through which a reader may reach the state. */
  #mayRunCode = false
  /** Whether a follower may be looking at the result now. */
  #exposed = false

  constructor (leader: Recipient, followers: Recipient[], fallback: Fallback) {
    this.#leader = leader
    this.#followers = followers
    this.#fallback = fallback
    this.reads = new StateReads(leader.subscriber, () => this.#beforeNewRead())
  }

  /** The execution has returned a promise. From now on, followers are released right after each read. */
  pending (): void {
    this.#phase = 'pending'
    this.#release()
  }

  finish (run: Execution, shared: SharedResult | null): void {
    this.#phase = 'finishing'
    if (shared !== null && this.#followers.length > 0) this.#provokeReads(run, shared)
    this.#leader.settle(shared)
    this.#release()
    this.#phase = 'shared'
    const followers = this.#followers
    this.#followers = []
    for (const follower of followers) {
      // A callback in this process may keep the result, and later reach the leader's state through its objects.
      if (this.#mayRunCode && !follower.subscriber.sink.remote) this.runUnshared(follower)
      else follower.settle(shared, this)
    }
  }

  runUnshared (recipient: Recipient): void {
    this.#fallback.start(recipient)
  }

  send (subscriber: Subscriber, shared: SharedResult): void {
    this.#exposed = true
    subscriber.send(shared)
    this.#exposed = false
  }

  /** A `toJSON` or a getter in the result may read the state, which must be known before the result is shared. */
  #provokeReads ({ hasObjectLeaves }: Execution, { result }: SharedResult): void {
    try {
      this.#mayRunCode = (hasObjectLeaves || result.errors !== undefined) && holdsCode(result)
      if (this.#mayRunCode) JSON.stringify(result)
    } catch {
      // The transport meets the same error, and reports it.
    }
  }

  #beforeNewRead (): void {
    if (this.#phase === 'shared') {
      this.turnedPersonal = true
      if (!this.#exposed) return
      throw new Error('The state was read after its event\'s result was shared. Read it while the resolver runs.')
    }
    // Not inside the read itself: the leader's resolver is in the middle of a statement.
    if (this.#phase === 'pending' && !this.#hasNewReads) detached(() => queueMicrotask(() => this.#release()))
    this.#hasNewReads = true
  }

  /** Starts the followers that the reads so far keep from sharing. */
  #release (): void {
    if (!this.#hasNewReads) return
    this.#hasNewReads = false
    const released: Recipient[] = []
    this.#followers = this.#followers.filter((follower) => {
      const obstacle = this.reads.obstacleFor(follower.subscriber)
      if (obstacle !== undefined && released.push(follower) === 1) this.#fallback.stoppedSharing(obstacle)
      return obstacle === undefined
    })
    for (const cohort of this.reads.partition(released)) this.#fallback.start(cohort)
  }
}
