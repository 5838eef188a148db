import type { Variables } from '../support/compat.js'
import type { SignalSource } from '../support/lazy-abort.js'
import type { Limits } from '../support/limits.js'
import type { Launch, Logger, RequestState, ResolverContext } from '../support/types.js'
import type { ArgumentCache } from './argument-cache.js'
import { Budget } from './budget.js'
import type { Visited } from './drop.js'
import type { FieldErrors } from './field-errors.js'
import { InfoScope } from './info-scope.js'
import type { Middleware } from './middleware.js'
import type { Operation } from './operation.js'
import type { FieldParams } from './field-params.js'
import type { Receiver } from './pending.js'
import type { FieldPlan, Selection } from './plan.js'
import type { ResolverWrapper } from './trace.js'

/** What all executions of a service have in common. */
export interface Environment {
  readonly limits: Limits
  readonly loaders: ((params: FieldParams) => object) | undefined
  readonly middleware: readonly Middleware[]
  readonly log: Logger
  /** Whether a list may be an async iterable under graphql 16 too. */
  readonly asyncLists?: boolean
}

/** The request or subscriber that an execution runs for. */
export interface Caller {
  readonly context: ResolverContext
  readonly launch: Launch
  readonly abort: SignalSource
  /**
   * The only way to the state. Subscribers may share an execution only if it read nothing in which their states differ,
   * so every read must be seen here. `field` is the one whose resolver asks. Call this for each resolver, and only when
   * the application is about to get the answer.
   */
  readState (field?: FieldPlan): RequestState
  readSubscriptionKey (field?: FieldPlan): number | undefined
  /** Whether the state has a member of this name. Only the log learns the answer, so this is not a read. */
  stateHas (name: string): boolean
  /** No resolver is running any more. `awaited` is the field whose resolver has just returned a promise, if one has. */
  resolverReturned? (awaited: FieldPlan | undefined): void
}

/** Hears of each object whose fields are about to run. A live query learns its dependencies so. */
export interface ObjectObserver {
  sawObject (selection: Selection, object: unknown): void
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

  stateHas (name: string): boolean {
    return name in Object(this.#state)
  }

  readSubscriptionKey (): number | undefined {
    return this.#key
  }
}

/** One run of an operation, for one caller. Members that few executions need are created on first use. */
export class Execution {
  readonly environment: Environment
  readonly operation: Operation
  readonly caller: Caller
  readonly launch: Launch
  readonly root: unknown
  readonly budget: Budget
  /** This execution, unless it makes a later part of a response. All parts use the first one's budget and caches. */
  readonly first: Execution
  errors: FieldErrors | undefined

  /** Waits for the root value. When the budget runs out, the error goes straight here. */
  receiver: Receiver | undefined
  /** Whether the result has been produced. Values that arrive later are dropped. */
  finished = false
  /** Whether a non-null field's error is waiting for the field's siblings. */
  hasDelayedError = false
  /** Whether the result may hold objects from a custom scalar or middleware, whose `toJSON` or getters run later. */
  hasObjectLeaves = false
  /** Whether `@defer` or `@stream` has left work for after this execution's result. */
  hasLaterParts = false
  /** Whether `graphql:resolve` had a listener when the execution began. */
  tracesFields = false
  resolverWrapper: ResolverWrapper | undefined
  objectObserver: ObjectObserver | undefined

  argumentCache: ArgumentCache | undefined
  /** What drop.ts has looked at already. */
  visited: Visited | undefined
  /** For each async iterable that is being read, a function that closes it. They run when the result is produced. */
  openLists: Set<() => void> | undefined
  /** With `launch: 'async'`, the next turn of the event loop, which all resolvers that are due wait for. */
  nextTurn: Promise<void> | undefined
  #variables: Variables | undefined
  #loaders: object | undefined
  #infoScope: InfoScope | undefined

  constructor (environment: Environment, operation: Operation, caller: Caller, root: unknown, first?: Execution) {
    this.environment = environment
    this.operation = operation
    this.caller = caller
    this.launch = caller.launch
    this.root = root
    this.first = first ?? this
    this.budget = first?.budget ?? new Budget(environment.limits)
  }

  get isNotification (): boolean {
    const { context } = this.caller
    return context === 'NotifySubscribe' || context === 'NotifyUnsubscribe'
  }

  /** Whether tracing must see each field. Compiled selections call resolvers directly, so they can't be used then. */
  get isObserved (): boolean {
    return this.tracesFields || this.resolverWrapper !== undefined
  }

  /** Coerced variables that this execution's resolvers may change. */
  get variables (): Variables {
    return this.first.#variables ??= this.operation.ownVariables()
  }

  get infoScope (): InfoScope {
    return this.first.#infoScope ??= new InfoScope(this.operation.plan, this.variables)
  }

  /** Marks the result as produced. A list that is still being read lies below a null by now, so it is closed. */
  finish (): void {
    this.finished = true
    if (this.openLists !== undefined) for (const close of this.openLists) close()
  }

  loaders (params: FieldParams): object {
    return this.first.#loaders ??= this.environment.loaders?.(params) ?? {}
  }
}
