import type { MaybePromise } from './types.js'

export function isPromise<T> (value: MaybePromise<T>): value is PromiseLike<T> {
  return typeof (value as PromiseLike<T> | undefined)?.then === 'function'
}

/** `then` for a value that may be there already: work stays synchronous until a promise appears. */
export function andThen<T, U> (value: MaybePromise<T>, next: (value: T) => MaybePromise<U>): MaybePromise<U> {
  return isPromise(value) ? Promise.resolve(value).then(next) : next(value)
}

/** `andThen` with one handler for a throw and a rejection of `task`. */
export function attempt<T, U> (
  task: () => MaybePromise<T>,
  next: (value: T) => MaybePromise<U>,
  failed: (error: unknown) => MaybePromise<U>
): MaybePromise<U> {
  let value: MaybePromise<T>
  try {
    value = task()
  } catch (error) {
    return failed(error)
  }
  return isPromise(value) ? Promise.resolve(value).then(next, failed) : next(value)
}

export function ignore (): void {}
