import type { GraphQLError } from 'graphql'
import { setKey } from '../support/data.js'
import { fieldError } from '../document/locate.js'
import { drop } from './drop.js'
import { ERROR_CHARS, type Execution, PENDING_CHARS } from './execution.js'
import { type Path, pathToArray } from './path.js'
import type { FieldPlan, Shape } from './plan.js'

/** Takes the outcome of a pending value. */
export interface Receiver {
  put (key: string | number, value: unknown): void
  /** The value's type is non-null, so the receiver fails too. */
  fail (error: unknown): void
}

/** The specification's "Handling Field Errors": null where the type allows it, else a throw to the parent. */
export function nullOrThrow (run: Execution, field: FieldPlan, shape: Shape, path: Path, thrown: unknown): null {
  if (run.fatal !== undefined) throw run.fatal
  let error = thrown as GraphQLError
  if (!located.has(error)) {
    run.spend(0, ERROR_CHARS + 50 * field.nodes.length)
    const keys = pathToArray(path)
    error = fieldError(thrown, field.nodes, keys)
    // Each error repeats the aliases above it, which may be long.
    run.spend(0, keys.reduce<number>((sum, key) => sum + String(key).length, error.message.length))
  }
  if (shape.nonNull) {
    located.add(error)
    throw error
  }
  located.delete(error)
  run.record(error, path)
  return null
}

/** The errors that are on their way up. */
const located = new WeakSet<object>()

const NO_ERROR = Symbol('no error')
const resolved = Promise.resolve()

/**
 * An error that nulls a place hides the later errors below it. So that the same ones are reported, an error climbs
 * by as many microtasks as it takes through graphql-js's promises, and so do values while an error waits for them.
 */
function afterTicks (ticks: number, task: () => void): void {
  if (ticks === 0) task()
  else resolved.then(() => afterTicks(ticks - 1, task))
}

/**
 * A place in the result whose value is not whole yet: it waits for a promise, or is an object or a list with
 * pending members. These link up to the root and count down, which saves the three or four promises that chaining
 * takes at each level.
 */
export class Pending implements Receiver {
  receiver: Receiver | undefined
  /** The object or list, with null in the places of its pending members. */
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
    run.spend(0, PENDING_CHARS)
  }

  /** Waits for `promise`, then completes its value with `next`. */
  after<T> (promise: PromiseLike<T>, next: (run: Execution, field: FieldPlan, shape: Shape, path: Path, value: T) => unknown, ticks: number): this {
    Promise.resolve(promise).then((value) => {
      if (this.#run.finished || this.#run.fatal !== undefined) return this.#leave(value)
      let completed: unknown
      try {
        completed = next(this.#run, this.#field!, this.#shape!, this.#path!, value)
      } catch (error) {
        return this.#failAfter(ticks, error)
      }
      if (!(completed instanceof Pending)) return this.#settleAfter(ticks, completed)
      completed.receiver = this.receiver
      completed.#ticks += this.#ticks + ticks
      this.#run.chars += PENDING_CHARS
    }, (error) => this.#failAfter(ticks, error))
    return this
  }

  /** Waits for one more member. */
  hold (member: Pending): this {
    member.receiver = this
    this.#waiting++
    return this
  }

  /** Fails with this error once the members that have started are done. */
  doom (error: unknown): this {
    this.#error = error
    this.#run.doomed = true
    return this
  }

  put (key: string | number, value: unknown): void {
    if (this.#failed) return
    if (this.value !== undefined) setKey(this.value, key, value)
    if (--this.#waiting > 0) return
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
    if (this.#run.doomed) afterTicks(this.#ticks + ticks, () => this.#settle(value))
    else this.#settle(value)
  }

  #leave (value: unknown): void {
    drop(this.#run, this.#shape!, value)
    if (!this.#run.finished) this.#run.receiver?.fail(this.#run.fatal)
  }

  #settle (value: unknown): void {
    // Its cost in memory ends here.
    this.#run.chars += PENDING_CHARS
    this.receiver?.put(this.#path?.key ?? '', value)
  }

  #failAfter (ticks: number, thrown: unknown): void {
    const run = this.#run
    if (run.fatal !== undefined) return run.receiver?.fail(run.fatal)
    afterTicks(this.#ticks + ticks, () => {
      if (run.finished) return
      if (this.#path === undefined) return this.receiver?.fail(thrown)
      try {
        nullOrThrow(run, this.#field!, this.#shape!, this.#path, thrown)
      } catch (error) {
        return (run.fatal === undefined ? this : run).receiver?.fail(error)
      }
      this.#settle(null)
    })
  }
}
