import { setKey } from '../support/data.js'
import { PENDING_CHARS } from './budget.js'
import { drop, setAside } from './drop.js'
import type { Execution } from './execution.js'
import { nullOrThrow } from './field-errors.js'
import type { Path } from './path.js'
import type { FieldPlan, Shape } from './plan.js'

/** Takes the outcome of a pending value. */
export interface Receiver {
  put (key: string | number, value: unknown): void
  /** The value's type is non-null, so the receiver fails too. */
  fail (error: unknown): void
}

export type Completer<T> = (run: Execution, field: FieldPlan, shape: Shape, path: Path, value: T) => unknown

const NO_ERROR = Symbol('no error')
const resolved = Promise.resolve()

/**
 * An error that nulls a position hides later errors below that position, so timing decides which errors a result has.
 * To report the same errors as graphql-js, an error takes as many microtasks ("ticks") to propagate as it would
 * through graphql-js's promises. So do values, while an error is waiting for them.
 */
function afterTicks (ticks: number, task: () => void): void {
  if (ticks === 0) task()
  else resolved.then(() => afterTicks(ticks - 1, task))
}

/**
 * A position in the result whose value is not complete: it waits for a promise, or is an object or a list with
 * pending members. Each `Pending` counts its unfinished members and reports to its parent, which saves the three or
 * four promises that chaining takes at each level.
 */
export class Pending implements Receiver {
  receiver: Receiver | undefined
  /** The object or list, with null in place of its pending members. */
  value: object | undefined
  readonly #run: Execution
  readonly #field: FieldPlan | undefined
  readonly #shape: Shape | undefined
  readonly #path: Path | undefined
  #waiting = 0
  #failed = false
  #ticks = 0
  #error: unknown = NO_ERROR

  /** The root has no field, shape or path. */
  constructor (run: Execution, field: FieldPlan | undefined, shape: Shape | undefined, path: Path | undefined) {
    this.#run = run
    this.#field = field
    this.#shape = shape
    this.#path = path
    run.budget.spend(0, PENDING_CHARS)
  }

  /** Waits for `promise`, then completes its value with `next`. */
  after<T> (promise: PromiseLike<T>, next: Completer<T>, ticks: number): this {
    Promise.resolve(promise).then((value) => {
      if (this.#run.finished || this.#run.budget.exceeded !== undefined) return this.#discard(value)
      let completed: unknown
      try {
        completed = next(this.#run, this.#field!, this.#shape!, this.#path!, value)
      } catch (error) {
        setAside(this.#run, this.#shape!, value)
        return this.#failAfter(ticks, error)
      }
      if (!(completed instanceof Pending)) return this.#settleAfter(ticks, completed)
      completed.receiver = this.receiver
      completed.#ticks += this.#ticks + ticks
      this.#run.budget.refund(PENDING_CHARS)
    }, (error) => this.#failAfter(ticks, error))
    return this
  }

  /** Waits for one more member. A `receiver` other than this object must pass the member's outcome on. */
  hold (member: Pending, receiver: Receiver = this): this {
    member.receiver = receiver
    this.#waiting++
    return this
  }

  /** Stays pending until `release` is called, for a list that may yet get more items. */
  retain (): void {
    this.#waiting++
  }

  /** Fails with this error once the members that have started are done. */
  failWhenDone (error: unknown): this {
    this.#error = error
    this.#run.hasDelayedError = true
    return this
  }

  put (key: string | number, value: unknown): void {
    if (this.#failed) return
    if (this.value !== undefined) setKey(this.value, key, value)
    this.release()
  }

  release (): void {
    if (this.#failed || --this.#waiting > 0) return
    if (this.#error === NO_ERROR) this.#settleAfter(this.#joinTicks(), this.value)
    else this.fail(this.#error)
  }

  fail (error: unknown): void {
    if (this.#failed) return
    this.#failed = true
    const ticks = this.#joinTicks()
    if (this.#error === NO_ERROR) this.#failAfter(ticks, error)
    else this.#failAfter(ticks + 1, this.#error)
  }

  #joinTicks (): number {
    return this.#shape?.kind === 'list' ? 2 : 3
  }

  #settleAfter (ticks: number, value: unknown): void {
    if (this.#run.hasDelayedError) afterTicks(this.#ticks + ticks, () => this.#settle(value))
    else this.#settle(value)
  }

  #discard (value: unknown): void {
    drop(this.#run, this.#shape!, value)
    if (!this.#run.finished) this.#run.receiver?.fail(this.#run.budget.exceeded)
  }

  #settle (value: unknown): void {
    // This object can be collected from here on.
    this.#run.budget.refund(PENDING_CHARS)
    this.receiver?.put(this.#path?.key ?? '', value)
  }

  #failAfter (ticks: number, thrown: unknown): void {
    const run = this.#run
    if (run.budget.exceeded !== undefined) return run.receiver?.fail(run.budget.exceeded)
    afterTicks(this.#ticks + ticks, () => {
      if (run.finished) return
      if (this.#path === undefined) return this.receiver?.fail(thrown)
      try {
        nullOrThrow(run, this.#field!, this.#shape!, this.#path, thrown)
      } catch (error) {
        return (run.budget.exceeded === undefined ? this : run).receiver?.fail(error)
      }
      this.#settle(null)
    })
  }
}
