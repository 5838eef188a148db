import { markSubscribeOnly } from '../../schema/bind.js'
import { describe } from '../../support/describe.js'
import { UsageError } from '../../support/errors.js'

const DONE = { done: true, value: undefined } as const

/** A source without values. The server never pulls from one, but a wrapper such as `withFilter` may. */
export class DeliverOnly implements AsyncIterableIterator<never> {
  #waiting: Array<(step: typeof DONE) => void> | undefined = []

  next (): Promise<typeof DONE> {
    return new Promise((resolve) => this.#waiting === undefined ? resolve(DONE) : this.#waiting.push(resolve))
  }

  async return (): Promise<typeof DONE> {
    for (const resolve of this.#waiting ?? []) resolve(DONE)
    this.#waiting = undefined
    return DONE
  }

  [Symbol.asyncIterator] (): this {
    return this
  }
}

/**
 * Says that a field's events come from `deliver`, where a schema builder demands a `subscribe`.
 * Write `subscribe: fromDeliver`, or return `fromDeliver()` after a check of rights.
 */
// eslint-disable-next-line @typescript-eslint/no-explicit-any -- With no type given, its result fits any field.
export function fromDeliver<T = any> (): AsyncIterable<T>
export function fromDeliver (parent?: unknown): AsyncIterable<never> {
  // A pub/sub's topic would be ignored, and every room would get every event.
  if (typeof parent === 'string' || Array.isArray(parent)) {
    const message = `fromDeliver() takes no topic, got ${describe(parent)}. Give deliver() a "filter" instead.`
    throw new UsageError('FST_GQL_INVALID_OPTION', message)
  }
  return new DeliverOnly()
}

markSubscribeOnly('fromDeliver', fromDeliver)
