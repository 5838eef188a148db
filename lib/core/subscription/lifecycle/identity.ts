// What the service's options derive from a subscriber's state. Each function throws what the option throws.
import type { RequestState } from '../../support/types.js'
import { type SubscriptionOptions, wrongAnswer } from '../registry/options.js'

export function audiencesOf ({ audiences }: SubscriptionOptions, state: RequestState): string[] | undefined {
  const given: unknown = audiences?.(state)
  if (given == null) return undefined
  const list: unknown[] = Array.isArray(given) ? given : [given]
  const stray = list.findIndex((audience) => typeof audience !== 'string')
  if (stray !== -1) throw wrongAnswer('audiences', 'strings', list[stray])
  return [...new Set(list as string[])]
}

export function shareKeyOf ({ share }: SubscriptionOptions, state: RequestState): string | undefined {
  const key: unknown = typeof share === 'function' ? share(state) : undefined
  if (key != null && typeof key !== 'string') throw wrongAnswer('share', 'a string or undefined', key)
  return key ?? undefined
}

export function partitionOf ({ share }: SubscriptionOptions, state: RequestState): string | undefined {
  if (typeof share !== 'object' || share.partition === undefined) return undefined
  // A missing tenant must not put its subscriber into one partition with all others whose tenant is missing.
  const partition: unknown = share.partition(state)
  if (typeof partition !== 'string') throw wrongAnswer('share.partition', 'a string', partition)
  return partition
}

/** As milliseconds these are the early 1970s. As seconds, which is what a JWT's `exp` is, they are our time. */
const looksLikeSeconds = (time: number): boolean => time > 1e9 && time < 1e11

/** When the state's credentials run out, in epoch milliseconds. */
export function deadlineOf ({ expiresAt }: SubscriptionOptions, state: RequestState): number | undefined {
  const deadline: unknown = expiresAt?.(state)
  if (deadline == null) return undefined
  const time = deadline instanceof Date ? deadline.getTime() : deadline
  if (typeof time !== 'number' || Number.isNaN(time)) {
    throw wrongAnswer('expiresAt', 'a Date, epoch milliseconds or undefined', deadline)
  }
  if (looksLikeSeconds(time)) throw wrongAnswer('expiresAt', 'milliseconds, and not seconds', time)
  return time
}
