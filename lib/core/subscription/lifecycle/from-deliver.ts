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
// eslint-disable-next-line @typescript-eslint/no-explicit-any -- With no type given, it fits any field.
export function fromDeliver<T = any> (): AsyncIterable<T> {
  return new DeliverOnly()
}
