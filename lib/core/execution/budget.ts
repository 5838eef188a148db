import type { GraphQLError } from 'graphql'
import { DEFAULT_LIMITS, limitError, type Limits } from '../support/limits.js'

/** The characters that an execution may spend, for each value that the limit allows. */
const CHARS_A_VALUE = 32
/** What a `Pending` costs while it is unfinished. */
export const PENDING_CHARS = 256
/** What an object from an uncompiled selection costs. V8 turns objects of many shapes into large dictionaries. */
export const COLD_OBJECT_CHARS = 320
/** What an error costs, with its stack trace. */
export const ERROR_CHARS = 3000

/**
 * Enforces `limits.resultValues` on one execution. A result can fill the heap with fewer values than the limit, if
 * they are long strings, errors or promises, or need a plan each. Those are charged to a second count, in characters.
 */
export class Budget {
  /** What is left of each count. */
  values: number
  chars: number
  /** Set once a count has run out. This error ends the whole execution: no nullable field stops it. */
  exceeded: GraphQLError | undefined
  readonly #limits: Limits

  constructor (limits: Limits) {
    this.#limits = limits
    this.values = limits.resultValues
    this.chars = Math.max(limits.resultValues, DEFAULT_LIMITS.resultValues) * CHARS_A_VALUE
  }

  /** Throws once a count has run out. */
  spend (values: number, chars: number): void {
    this.values -= values
    this.chars -= chars
    if (this.values < 0 || this.chars < 0) this.#exceed()
  }

  refund (chars: number): void {
    this.chars += chars
  }

  #exceed (): never {
    const problem = this.values < 0
      ? 'The result has too many values'
      : 'The result is too large, counting its text, errors, pending values and plans'
    this.exceeded ??= limitError(this.#limits, 'resultValues', problem)
    throw this.exceeded
  }
}
