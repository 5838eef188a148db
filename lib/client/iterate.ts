import type { Result, Sink, Unsubscribe } from './types.js'

/** Starts a subscription at once, and queues its results for `for await`. */
export function iterate (subscribe: (sink: Sink) => Unsubscribe): AsyncIterableIterator<Result> {
  const queue: Result[] = []
  let end: { error?: unknown } | undefined
  let wake: (() => void) | undefined

  function finish (outcome: { error?: unknown }): void {
    end ??= outcome
    wake?.()
  }

  const unsubscribe = subscribe({
    next (result) {
      queue.push(result)
      wake?.()
    },
    error: (error) => finish({ error }),
    complete: () => finish({})
  })

  async function * drain (): AsyncGenerator<Result, undefined> {
    while (queue.length > 0 || end === undefined) {
      if (queue.length > 0) yield queue.shift()!
      else await new Promise<void>((resolve) => { wake = resolve })
    }
    if ('error' in end) throw end.error
  }

  // A generator's own `return` would wait behind a pending `next`, and so for the next event.
  async function stop (outcome: { error?: unknown }): Promise<IteratorReturnResult<undefined>> {
    queue.length = 0
    finish(outcome)
    unsubscribe()
    return { done: true, value: undefined }
  }

  return Object.assign(drain(), { return: () => stop({}), throw: (error: unknown) => stop({ error }) })
}
