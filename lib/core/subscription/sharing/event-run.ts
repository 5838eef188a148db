import { fieldError } from '../../document/locate.js'
import { argumentsOf } from '../../execution/arguments.js'
import { launched } from '../../execution/call-resolver.js'
import { execute } from '../../execution/execute-operation.js'
import { type Caller, type Environment, Execution } from '../../execution/execution.js'
import { FieldParams } from '../../execution/field-params.js'
import type { FieldPlan } from '../../execution/plan.js'
import { isRecord } from '../../support/check.js'
import { isPlainObject } from '../../support/data.js'
import { refusal } from '../../support/errors.js'
import { attempt, ignore, isPromise } from '../../support/promise.js'
import type { Launch, MaybePromise, RequestState, ResolverContext, Result } from '../../support/types.js'
import type { CommonState, SubscriptionEvent } from '../registry/event.js'
import type { Group } from '../registry/group.js'
import { type DeepNames, type SubscriptionOptions, wrongAnswer } from '../registry/options.js'
import { type SharedResult, toSharedResult } from '../registry/sink.js'
import type { Subscriber } from '../registry/subscriber.js'
import { snapshotOf } from './equal-values.js'
import type { ExecutionLimit } from './execution-limit.js'
import type { ExecutionSignals } from './execution-signals.js'
import type { Reader, StateReads } from './state-reads.js'
import { type ReaderSource, StateViews } from './state-view.js'
import type { Verifier } from './verifier.js'

/** What all runs of one service have in common. */
export interface RunSettings {
  readonly environment: Environment
  readonly options: SubscriptionOptions & { readonly query?: object, readonly launch?: Launch }
  readonly limit: ExecutionLimit
  readonly signals: ExecutionSignals
  readonly deepNames: DeepNames
  readonly verifier: Verifier | undefined
  readonly createRun: (subscriber: Subscriber, event: SubscriptionEvent, reads?: StateReads, second?: true) => EventRun
}

/** What to run for an event: the field's `accepts`, the subscriber's operation, or one after the other. */
export type Work = 'accepts' | 'operation' | 'both'

/** Null where `accepts` turned the event down. */
export type Outcome = MaybePromise<SharedResult | null>

/** The outcome where only `accepts` was to run, and let the event through. */
const ACCEPTED = toSharedResult({})
const NOTHING_COMMON: CommonState = { members: {} }
const NO_NAMES: DeepNames = new Map()

/**
 * One execution of an event, for one subscriber. It is the execution's `Caller`, so all that the resolvers learn of the
 * subscriber passes through here, and is noted in `reads`. Nothing here throws or rejects.
 */
export class EventRun implements Caller, ReaderSource {
  readonly context: ResolverContext = 'Subscription'
  readonly launch: Launch
  readonly execution: Execution
  readonly #settings: RunSettings
  readonly #subscriber: Subscriber
  readonly #event: SubscriptionEvent
  readonly #reads: StateReads | undefined
  readonly #isSecond: boolean
  readonly #common: CommonState | undefined
  #view: object | undefined
  /** The code that was last given the state, until it has returned. */
  #running: Reader | undefined
  /** The last of those that returned a promise. */
  #awaiting: Reader | undefined
  #controller: AbortController | undefined
  #finished = false

  /** Without `reads`, nobody shares the execution. `isSecond` marks a run of `share.verify`. */
  constructor (
    settings: RunSettings, subscriber: Subscriber, event: SubscriptionEvent, reads?: StateReads, isSecond = false
  ) {
    this.#settings = settings
    this.#subscriber = subscriber
    this.#event = event
    this.#reads = reads
    this.#isSecond = isSecond
    this.launch = event.launch
    // A live query's state lasts, so each run gets a view even without `eventState`: a cache by context starts empty.
    const { operation } = subscriber.group
    this.#common = settings.options.eventState ? this.#findCommon() : operation.isLive ? NOTHING_COMMON : undefined
    this.execution = new Execution(settings.environment, operation, this, event.objectFor(subscriber))
  }

  /** Call `finish` once the outcome is there. */
  start (work: Work): Outcome {
    if (this.#common !== undefined && 'error' in this.#common) {
      return toSharedResult(failedResult(this.#subscriber.group, this.#common.error), this.#event.cursor)
    }
    const asks = work !== 'operation' && this.#subscriber.topic.hooks.accepts !== undefined
    const outcome = this.#subscriber.runInContext(() => asks ? this.#askAccepts(work) : this.#execute())
    this.#awaiting ??= this.#running
    this.#running = undefined
    return outcome
  }

  finish (): void {
    this.#finished = true
    if (!this.#hasCommonWithOthers) this.#event.commonStates?.delete(this)
    if (this.#controller !== undefined) this.#settings.signals.finished(this.#controller)
  }

  /** Others may share the execution, so its signal does not abort when the subscriber leaves. */
  get abort (): AbortController {
    if (this.#controller !== undefined) return this.#controller
    this.#controller = this.#settings.signals.open()
    if (this.#finished) this.finish()
    return this.#controller
  }

  get commonMembers (): object | undefined {
    return this.#common?.members
  }

  readState (field?: FieldPlan): RequestState {
    const { state } = this.#subscriber
    this.#running = field ?? 'middleware'
    if (this.#view !== undefined) return this.#view
    if (this.#common === undefined || typeof state !== 'object') {
      this.#reads?.noteOpaque(this.#running, 'state', 'which is compared only under the option "eventState"')
      return state
    }
    const names = this.#hasCommonWithOthers ? this.#settings.deepNames : NO_NAMES
    return this.#view = new StateViews(state, this.#common.members!, names, this.#reads, this).root
  }

  readSubscriptionKey (field?: FieldPlan): number {
    this.#reads?.notePersonal(field ?? 'middleware', 'subscriptionKey', 'which no two subscribers have in common')
    return this.#subscriber.key
  }

  stateHas (name: string): boolean {
    return name in Object(this.#subscriber.state) || name in Object(this.commonMembers)
  }

  resolverReturned (awaited: FieldPlan | undefined): void {
    if (awaited !== undefined && awaited === this.#running) this.#awaiting = awaited
    this.#running = undefined
  }

  /** After an `await` nothing says whose code runs, so the best guess is blamed. */
  readerOf (takenBy: Reader | undefined): Reader {
    return this.#running ?? takenBy ?? this.#awaiting ?? 'middleware'
  }

  get #hasCommonWithOthers (): boolean {
    return this.#subscriber.topic.isShared && !this.#isSecond
  }

  #findCommon (): CommonState | undefined {
    if (this.#subscriber.topic.hooks.share === false) return undefined
    const states = this.#event.commonStates ??= new Map<unknown, CommonState>()
    const key = this.#hasCommonWithOthers ? this.#subscriber.partition : this
    return states.get(key) ?? states.set(key, this.#callEventState()).get(key)
  }

  #askAccepts (work: Work): Outcome {
    const { group: { field }, topic } = this.#subscriber
    const run = this.execution
    const reads = this.#reads
    const ask = (): unknown => {
      return topic.hooks.accepts!(run.root, argumentsOf(field, run), new FieldParams(run, field, undefined))
    }
    if (reads !== undefined) reads.inAccepts = true
    return attempt(() => launched(run, ask), (accepted) => {
      if (reads !== undefined) reads.inAccepts = false
      if (!accepted) return null
      return work === 'accepts' ? ACCEPTED : this.#execute()
    }, (error) => {
      topic.logError(error, '"accepts" failed, so the event was skipped')
      return null
    })
  }

  #execute (): MaybePromise<SharedResult> {
    if (!this.#isSecond) this.#subscriber.topic.figures.executions++
    const result = execute(this.execution)
    return result instanceof Promise ? this.#shareLater(result) : toSharedResult(result, this.#event.cursor)
  }

  /** Apart from `#execute`, since V8 allocates what a closure captures on every call, used or not. */
  #shareLater (result: Promise<Result>): Promise<SharedResult> {
    return result.then((settled) => toSharedResult(settled, this.#event.cursor))
  }

  #callEventState (): CommonState {
    const { topic, group } = this.#subscriber
    // The members are common to all, so they must not see what this subscriber's `accepts` writes on its own value.
    const own = this.#event.objectFor(this.#subscriber)
    const object = this.#event.ownObjects === undefined ? own : snapshotOf(own as object)
    // Queries need no root object, but `eventState` is promised one.
    const details = { field: topic.field.name, subscriptionObject: (group.operation.isLive ? object ?? {} : object)! }
    try {
      const members: unknown = this.#subscriber.runInContext(() => this.#settings.options.eventState!(details)) ?? {}
      if (!isRecord(members) || isPromise(members)) throw wrongAnswer('eventState', 'an object, at once', members)
      handleRejections(members, 2)
      return { members }
    } catch (error) {
      topic.logError(error, '"eventState" failed, so the event\'s subscribers get an error')
      return { error }
    }
  }
}

/** The result of an event whose root field could not be run. */
export function failedResult ({ operation, field }: Group, thrown: unknown): Result {
  if (operation.isLive) return { errors: [refusal(thrown)], data: null }
  const data = field.shape.nonNull ? null : { [field.key]: null }
  return { errors: [fieldError(thrown, field.nodes, [field.key])], data }
}

/** A member may be a promise that no resolver of this event reads. Its rejection must not end the process. */
function handleRejections (members: object, levels: number): void {
  for (const key of Object.keys(members)) {
    const value: unknown = Object.getOwnPropertyDescriptor(members, key)!.value
    if (value instanceof Promise) value.catch(ignore)
    else if (levels > 1 && isPlainObject(value)) handleRejections(value, levels - 1)
  }
}
