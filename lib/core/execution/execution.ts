import type { GraphQLError } from 'graphql'
import type { HasArguments, Variables } from '../support/compat.js'
import { DEFAULT_LIMITS, limitError, type Limits } from '../support/limits.js'
import type { Operation } from './operation.js'
import type { Launch, RequestState, ResolverContext } from '../support/types.js'
import type { SignalSource } from '../support/lazy-abort.js'
import type { Arguments } from './arguments.js'
import type { FieldParams } from './params.js'
import type { Path } from './path.js'
import type { Receiver } from './pending.js'
import type { FieldPlan } from './plan.js'

/** What all executions of a service have in common. */
export interface Environment {
  readonly limits: Limits
  readonly loaders: ((params: FieldParams) => object) | undefined
}

/** Whom an execution runs for. */
export interface Caller {
  readonly context: ResolverContext
  readonly launch: Launch
  readonly abort: SignalSource
  /**
   * The only way to the state, since sharing rests on every read being seen. `field` is the one whose resolver asks.
   * Call it for each resolver, and only when the application is about to get the answer.
   */
  readState (field?: FieldPlan): RequestState
  readSubscriptionKey (field?: FieldPlan): number | undefined
}

/** A caller whose result nobody shares, so that its reads need no tracking. */
export class SoleCaller implements Caller {
  readonly context: ResolverContext
  readonly launch: Launch
  readonly abort: SignalSource
  readonly #state: RequestState
  readonly #key: number | undefined

  constructor (context: ResolverContext, state: RequestState, launch: Launch, abort: SignalSource, key?: number) {
    this.context = context
    this.launch = launch
    this.abort = abort
    this.#state = state
    this.#key = key
  }

  readState (): RequestState {
    return this.#state
  }

  readSubscriptionKey (): number | undefined {
    return this.#key
  }
}

// A result can fill the heap with fewer values than the limit, if they are long strings, errors or promises, or
// need a plan each. So it has a second budget, in characters, which those are charged to.
const CHARS_A_VALUE = 32
export const PENDING_CHARS = 256
/** Objects of many different shapes become dictionaries, which are large. */
export const COLD_OBJECT_CHARS = 320
export const ERROR_CHARS = 3000

/** One run of an operation: who asked, what has gone wrong, and what it may still spend. */
export class Execution {
  readonly operation: Operation
  readonly caller: Caller
  readonly launch: Launch
  readonly root: unknown
  readonly #environment: Environment

  /** What is left of the two budgets. */
  values: number
  chars: number
  /** The error that ends the whole execution. No nullable field stops it. */
  fatal: GraphQLError | undefined
  /** Who waits for the root. A fatal error goes straight there. */
  receiver: Receiver | undefined
  finished = false
  /** Whether an error is waiting for its siblings. */
  doomed = false
  errors: GraphQLError[] | undefined
  /** The characters of the literals coerced so far, and the arguments that are kept once those are many. */
  literalChars = 0
  keptArguments: Map<object, Map<HasArguments, Arguments>> | undefined
  dropped: WeakSet<object> | undefined
  /** The later turn that the resolvers launched in this one wait for. */
  nextTurn: Promise<void> | undefined

  /** Whether a custom scalar gave an object, which may run the application's code when it is written as JSON. */
  hasObjectLeaves = false

  #variables: Variables | undefined
  #loaders: object | undefined
  #nulled: Set<Path> | undefined

  constructor (environment: Environment, operation: Operation, caller: Caller, root: unknown) {
    const { resultValues } = environment.limits
    this.#environment = environment
    this.operation = operation
    this.caller = caller
    this.launch = caller.launch
    this.root = root
    this.values = resultValues
    this.chars = Math.max(resultValues, DEFAULT_LIMITS.resultValues) * CHARS_A_VALUE
  }

  get variables (): Variables {
    return this.#variables ??= this.operation.ownVariables()
  }

  loaders (params: FieldParams): object {
    return this.#loaders ??= this.#environment.loaders?.(params) ?? {}
  }

  spend (values: number, chars: number): void {
    this.values -= values
    this.chars -= chars
    if (this.values < 0 || this.chars < 0) this.overspent()
  }

  overspent (): never {
    const problem = this.values < 0 ? 'The result has too many values' : 'The result is too large, counting its text, errors, pending values and plans'
    this.fatal ??= limitError(this.#environment.limits, 'resultValues', problem)
    throw this.fatal
  }

  /** Keeps the error of a place that becomes null, unless that place is gone from the result already. */
  record (error: GraphQLError, path: Path): void {
    const nulled = this.#nulled ??= new Set()
    for (let step: Path | undefined = path; step !== undefined; step = step.prev) {
      if (nulled.has(step)) return
    }
    nulled.add(path)
    ;(this.errors ??= []).push(error)
  }
}
