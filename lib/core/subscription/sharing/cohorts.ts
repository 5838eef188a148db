import { append } from '../../support/data.js'
import type { Cause } from '../registry/figures.js'
import type { Recipient } from '../registry/queue.js'
import type { Subscriber } from '../registry/subscriber.js'
import { causeOf, type Difference } from './state-reads.js'

/** One recipient, or several of one group that may share an execution. */
export type Cohort = Recipient | Recipient[]

/** Splits each cohort into those whose subscribers have the same key. */
export function splitBy (cohorts: Recipient[][], keyOf: (subscriber: Subscriber) => unknown): Recipient[][] {
  return cohorts.flatMap((cohort) => {
    const first = keyOf(cohort[0].subscriber)
    if (cohort.every(({ subscriber }) => keyOf(subscriber) === first)) return [cohort]
    const parts = new Map<unknown, Recipient[]>()
    for (const recipient of cohort) append(parts, keyOf(recipient.subscriber), recipient)
    return [...parts.values()]
  })
}

/** Sorts released followers into cohorts that may share among themselves, in one pass. */
export class Released {
  /** By the read that released them. */
  readonly byCause = new Map<object, { cause: Cause, cohorts: Cohort[], byAnswer: Map<unknown, Recipient[]> }>()
  readonly #byShareKey = new Map<unknown, Recipient[]>()

  /** Holders of another `shareKey` than the leader's stay together, wherever each of them differs from the leader. */
  add (follower: Recipient, obstacle: Difference | Cause, shareKey?: string): void {
    const isDifference = 'answer' in obstacle
    const read = isDifference ? obstacle.read : obstacle
    let entry = this.byCause.get(read)
    if (entry === undefined) {
      entry = { cause: isDifference ? causeOf(obstacle) : obstacle, cohorts: [], byAnswer: new Map() }
      this.byCause.set(read, entry)
    }
    if (shareKey !== undefined) join(this.#byShareKey, shareKey, follower, entry.cohorts)
    else if (isDifference) join(entry.byAnswer, obstacle.answer, follower, entry.cohorts)
    else entry.cohorts.push(follower)
  }
}

/** Adds a follower to the cohort with this key. A new cohort is also added to `cohorts`. */
function join (byKey: Map<unknown, Recipient[]>, key: unknown, follower: Recipient, cohorts: Cohort[]): void {
  const cohort = byKey.get(key)
  if (cohort !== undefined) cohort.push(follower)
  else cohorts.push(byKey.set(key, [follower]).get(key)!)
}
