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
  /** By the read that released them. `byAnswer` has the place of each answer's cohort among `cohorts`. */
  readonly byCause = new Map<object, { cause: Cause, cohorts: Cohort[], byAnswer: Map<unknown, number> }>()
  readonly #byShareKey = new Map<string, Recipient[]>()

  /** Holders of another `shareKey` than the leader's stay together, wherever each of them differs from the leader. */
  add (follower: Recipient, obstacle: Difference | Cause, shareKey?: string): void {
    const isDifference = 'answer' in obstacle
    const read = isDifference ? obstacle.read : obstacle
    let entry = this.byCause.get(read)
    if (entry === undefined) {
      entry = { cause: isDifference ? causeOf(obstacle) : obstacle, cohorts: [], byAnswer: new Map() }
      this.byCause.set(read, entry)
    }
    const { cohorts, byAnswer } = entry
    if (shareKey !== undefined) {
      append(this.#byShareKey, shareKey, follower)
      const holders = this.#byShareKey.get(shareKey)!
      if (holders.length === 1) cohorts.push(holders)
      return
    }
    // After a personal read each follower is a cohort of its own, so an array is made only for a second member.
    const place = isDifference ? byAnswer.get(obstacle.answer) : undefined
    if (place === undefined && isDifference) byAnswer.set(obstacle.answer, cohorts.length)
    if (place === undefined) cohorts.push(follower)
    else if (Array.isArray(cohorts[place])) cohorts[place].push(follower)
    else cohorts[place] = [cohorts[place], follower]
  }
}
