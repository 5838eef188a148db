import type { GraphQLError } from 'graphql'
import type { HasArguments, Variables } from '../compat.js'
import { DEFAULT_LIMITS, limitError, type Limits } from '../limits.js'
import type { Operation } from '../operation.js'
import type { Launch, RequestState, ResolverContext } from '../types.js'
import type { Arguments } from './arguments.js'
import type { FieldParams } from './params.js'
import type { Path } from './path.js'
import type { Receiver } from './pending.js'

/** How much of who asked an execution has seen. */
export const Read = { Nothing: 0, State: 1, Identity: 2 } as const
export type Read = typeof Read[keyof typeof Read]

/** What all executions of a service have in common. */
export interface Environment {
  readonly limits: Limits
  readonly loaders: ((params: FieldParams) => object) | undefined
}

/** Has a signal, and may put off making it: an `AbortController` costs more than a small query. */
export interface SignalSource {
  readonly signal: AbortSignal
}

export interface Caller {
  readonly context: ResolverContext
  readonly state: RequestState
  readonly launch: Launch
  readonly abort: SignalSource
  readonly key: number | undefined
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

  read: Read = Read.Nothing
  /** What reading the state counts as. */
  stateRead: Read = Read.State
  onRead: (() => void) | undefined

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

  /** The only way to the state: sharing rests on every read being seen. */
  readState (): RequestState {
    this.#saw(this.stateRead)
    return this.caller.state
  }

  readKey (): number | undefined {
    this.#saw(Read.Identity)
    return this.caller.key
  }

  #saw (read: Read): void {
    if (read <= this.read) return
    this.read = read
    this.onRead?.()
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
