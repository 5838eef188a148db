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

/** Turns the value of a promise into a finished value or another `Pending`. */
export type Completer<T> = (run: Execution, field: FieldPlan, shape: Shape, path: Path, value: T) => unknown

const NO_ERROR = Symbol('no error')
const resolved = Promise.resolve()

/**
 * Runs `task` after so many microtasks ("ticks").
 *
 * An error that nulls a position hides the errors that come later below that position. So when two fields fail within
 * one turn of the event loop, as they do when a DataLoader's batch fails, timing decides which errors the result has.
 * To report the same errors as graphql-js, an error takes as many ticks to climb as it would through graphql-js's
 * promises. So do values, while an error is waiting for them. Only the list of errors depends on this, and an
 * execution without an error spends no tick on it.
 */
function afterTicks (ticks: number, task: () => void): void {
  if (ticks === 0) task()
  else resolved.then(() => afterTicks(ticks - 1, task))
}

/**
 * A position in the result whose value is not complete yet.
 *
 * graphql-js passes a late value up through three or four promises at each level of the result. Here the unfinished
 * positions form a tree of `Pending` objects instead, and the only promises are the resolvers' own. A leaf of that tree
 * waits for a resolver's promise (`after`). An inner node is an object or a list that has been built already, with null
 * in place of each unfinished member, and it counts those members (`hold`). A member that completes writes its value
 * into its parent (`put`). When the count reaches zero, the parent does the same to its own parent, and so on up to the
 * root, whose receiver produces the result.
 *
 * An error climbs the same way (`fail`) until it reaches a nullable position, which then completes as null.
 */
export class Pending implements Receiver {
  /** Who gets this position's value or error: usually the `Pending` of the parent. */
  receiver: Receiver | undefined
  /** The object or list, with null in place of its pending members. */
  value: object | undefined
  readonly #run: Execution
  readonly #field: FieldPlan | undefined
  readonly #shape: Shape | undefined
  readonly #path: Path | undefined
  /** How many members are unfinished. */
  #waiting = 0
  #failed = false
  /** The ticks that graphql-js would spend on the promises that this position has waited for. */
  #ticks = 0
  /** The error that waits for the unfinished members. See `failWhenDone`. */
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
    this.#run.caller.resolverReturned?.(this.#field)
    Promise.resolve(promise).then((value) => {
      if (this.#run.finished || this.#run.budget.exceeded !== undefined) return this.#discard(value)
      let completed: unknown
      try {
        completed = next(this.#run, this.#field!, this.#shape!, this.#path!, value)
      } catch (error) {
        setAside(this.#run, this.#shape!, value)
        return this.#failAfter(ticks, error)
      } finally {
        this.#run.caller.resolverReturned?.(undefined)
      }
      if (!(completed instanceof Pending)) return this.#settleAfter(ticks, completed)
      // The promise's value has unfinished members of its own, so its `Pending` takes this one's place in the tree.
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

  /** The ticks that graphql-js spends on joining the members of a list or of an object. */
  #joinTicks (): number {
    return this.#shape?.kind === 'list' ? 2 : 3
  }

  #settleAfter (ticks: number, value: unknown): void {
    if (this.#run.hasDelayedError) afterTicks(this.#ticks + ticks, () => this.#settle(value))
    else this.#settle(value)
  }

  /** For a value that arrives after the result was produced, or after the budget ran out. */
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
