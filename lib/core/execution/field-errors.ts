import type { GraphQLError } from 'graphql'
import { fieldError } from '../document/locate.js'
import { ERROR_CHARS } from './budget.js'
import type { Execution } from './execution.js'
import { type Path, pathToArray } from './path.js'
import type { FieldPlan, Shape } from './plan.js'

/** The errors that go into a result. */
export class FieldErrors {
  readonly list: GraphQLError[] = []
  readonly #nulled = new Set<Path>()

  /** Records the error of a position that becomes null, unless an earlier error has nulled it or an ancestor. */
  add (error: GraphQLError, path: Path): void {
    if (this.hasNulled(path)) return
    this.#nulled.add(path)
    this.list.push(error)
  }

  /** Whether an error has nulled this position or an ancestor. */
  hasNulled (path: Path | undefined): boolean {
    for (let step = path; step !== undefined; step = step.prev) {
      if (this.#nulled.has(step)) return true
    }
    return false
  }
}

/** Errors that have their path already, and are on their way up to a nullable position. */
const propagating = new WeakSet<object>()

/** The specification's "Handling Field Errors": null where the type allows it, else a throw to the parent. */
export function nullOrThrow (run: Execution, field: FieldPlan, shape: Shape, path: Path, thrown: unknown): null {
  const { budget } = run
  if (budget.exceeded !== undefined) throw budget.exceeded
  let error = thrown as GraphQLError
  if (!propagating.has(error)) {
    budget.spend(0, ERROR_CHARS + 50 * field.nodes.length)
    const keys = pathToArray(path)
    error = fieldError(thrown, field.nodes, keys)
    // Each error's path repeats the aliases above it, which may be long.
    budget.spend(0, keys.reduce<number>((sum, key) => sum + String(key).length, error.message.length))
  }
  if (shape.nonNull) {
    propagating.add(error)
    throw error
  }
  propagating.delete(error)
  run.errors ??= new FieldErrors()
  run.errors.add(error, path)
  return null
}
