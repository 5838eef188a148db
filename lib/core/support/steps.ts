import { isPromise } from './promise.js'
import type { MaybePromise } from './types.js'

/**
 * A generator that yields where an async function would await. It goes on at once if what it yields is no promise, so
 * with synchronous hooks all its steps run in one call, and make no promise.
 */
export type Steps<T = void> = Generator<unknown, T, unknown>

/** Whom the steps run for. */
export interface StepsOwner {
  /** Once this is true, the generator is not resumed from its next `yield`. */
  readonly ended?: boolean
  /** Runs the steps that follow a promise. Many may be due at once, and the owner can spread them out. */
  pace?<T>(steps: () => MaybePromise<T>): MaybePromise<T>
}

/** Gives what the generator returns, or `undefined` if its owner ended first. */
export function runSteps<T> (steps: Steps<MaybePromise<T>>, owner: StepsOwner): MaybePromise<T | undefined> {
  const step = advance(steps, owner, steps.next())
  return step.done === true ? step.value : finishLater(steps, owner, step.value)
}

type Step<T> = IteratorResult<unknown, MaybePromise<T | undefined>>
const ABANDONED = { done: true, value: undefined } as const

/** Runs the generator up to its next promise, or to its end. */
function advance<T> (steps: Steps<MaybePromise<T>>, owner: StepsOwner, first: Step<T>): Step<T> {
  let step = first
  while (step.done !== true && !isPromise(step.value)) step = owner.ended ? ABANDONED : steps.next(step.value)
  return step
}

function finishLater<T> (steps: Steps<MaybePromise<T>>, owner: StepsOwner, first: unknown): Promise<T | undefined> {
  return new Promise((resolve, reject) => {
    function resume (method: 'next' | 'throw', outcome: unknown): MaybePromise<void> {
      const proceed = (): void => {
        const step = owner.ended ? ABANDONED : advance(steps, owner, steps[method](outcome))
        if (step.done === true) resolve(step.value)
        else waitFor(step.value)
      }
      return owner.pace === undefined ? proceed() : owner.pace(proceed)
    }
    function waitFor (promise: unknown): void {
      Promise.resolve(promise).then((value) => resume('next', value), (error) => resume('throw', error)).catch(reject)
    }
    waitFor(first)
  })
}
