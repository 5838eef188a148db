import { fieldError } from '../../document/locate.js'
import { argumentsOf } from '../../execution/arguments.js'
import { launched } from '../../execution/call-resolver.js'
import { execute } from '../../execution/execute-operation.js'
import { type Caller, type Environment, Execution } from '../../execution/execution.js'
import { FieldParams } from '../../execution/field-params.js'
import type { FieldPlan } from '../../execution/plan.js'
import { isRecord } from '../../support/check.js'
import { isPlainObject } from '../../support/data.js'
import { detached } from '../../support/detached.js'
import type { SignalSource } from '../../support/lazy-abort.js'
import { attempt, ignore, isPromise } from '../../support/promise.js'
import type { Launch, MaybePromise, RequestState, Result } from '../../support/types.js'
import type { CommonState, SubscriptionEvent } from '../registry/event.js'
import { type SubscriptionOptions, wrongAnswer } from '../registry/options.js'
import { type SharedResult, toSharedResult } from '../registry/sink.js'
import type { Subscriber } from '../registry/subscriber.js'
import type { ExecutionLimit } from './execution-limit.js'
import type { ExecutionSignals } from './execution-signals.js'
import type { StateReads } from './state-reads.js'
import { createStateView, type ViewObserver } from './state-view.js'

/** What all runs of one service have in common. */
export interface RunSettings {
  readonly environment: Environment
  readonly options: SubscriptionOptions
  readonly limit: ExecutionLimit
  readonly signals: ExecutionSignals
}

/** What to run for an event: the field's `accepts`, the subscriber's operation, or one after the other. */
export type Work = 'accepts' | 'operation' | 'both'

/** Null where `accepts` turned the event down. */
export type Outcome = MaybePromise<SharedResult | null>

/** The outcome where only `accepts` was to run, and let the event through. */
const ACCEPTED = toSharedResult({})

/**
 * One execution of an event, for one subscriber. It is the execution's `Caller`, so all that the resolvers learn of the
 * subscriber passes through here, and is noted in `reads`. Nothing here throws or rejects.
 */
export class EventRun implements Caller, ViewObserver {
  readonly context = 'Subscription'
  readonly launch: Launch
  readonly execution: Execution
  readonly #settings: RunSettings
  readonly #subscriber: Subscriber
  readonly #event: SubscriptionEvent
  readonly #reads: StateReads | undefined
  readonly #common: CommonState | undefined
  #view: object | undefined
  #reader: FieldPlan | undefined
  #controller: AbortController | undefined
  #finished = false

  /** Without `reads`, nobody shares the execution. */
  constructor (settings: RunSettings, subscriber: Subscriber, event: SubscriptionEvent, reads?: StateReads) {
    this.#settings = settings
    this.#subscriber = subscriber
    this.#event = event
    this.#reads = reads
    this.launch = event.launch
    this.#common = settings.options.eventState && (event.commonState ??= this.#callEventState())
    this.execution = new Execution(settings.environment, subscriber.group.operation, this, event.object)
  }

  /** Runs outside every async context. Call `finish` once the outcome is there. */
  start (work: Work): Outcome {
    if (this.#common !== undefined && 'error' in this.#common) {
      return toSharedResult(failedResult(this.#subscriber.group.field, this.#common.error), this.#event.cursor)
    }
    const asks = work !== 'operation' && this.#subscriber.topic.hooks.accepts !== undefined
    return detached(() => asks ? this.#askAccepts(work) : this.#execute())
  }

  finish (): void {
    this.#finished = true
    if (this.#controller !== undefined) this.#settings.signals.finished(this.#controller)
  }

  /** Others may share the execution, so its signal does not abort when the subscriber leaves. */
  get abort (): SignalSource {
    if (this.#controller !== undefined) return this.#controller
    this.#controller = this.#settings.signals.open()
    if (this.#finished) this.finish()
    return this.#controller
  }

  readState (field?: FieldPlan): RequestState {
    const { state } = this.#subscriber
    this.#reader = field
    if (this.#common !== undefined && typeof state === 'object') {
      return this.#view ??= createStateView(state, this.#common.members!, this)
    }
    this.usedOpaquely('the state')
    return state
  }

  readSubscriptionKey (field?: FieldPlan): number {
    this.#reads?.notePersonal('the subscription\'s key', field)
    return this.#subscriber.key
  }

  stateHas (name: string): boolean {
    return name in Object(this.#subscriber.state) || name in Object(this.#common?.members)
  }

  readMember (key: PropertyKey, value: unknown): void {
    this.#reads?.noteMember(key, value, this.#reader)
  }

  usedOpaquely (what: string): void {
    this.#reads?.noteOpaque(what, this.#reader)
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
    this.#subscriber.topic.counts.executions++
    const result = execute(this.execution)
    return result instanceof Promise ? this.#shareLater(result) : toSharedResult(result, this.#event.cursor)
  }

  /** Apart from `#execute`, since V8 allocates what a closure captures on every call, used or not. */
  #shareLater (result: Promise<Result>): Promise<SharedResult> {
    return result.then((settled) => toSharedResult(settled, this.#event.cursor))
  }

  #callEventState (): CommonState {
    const { topic } = this.#subscriber
    const details = { field: topic.field.name, subscriptionObject: this.#event.object as object }
    try {
      const members: unknown = detached(() => this.#settings.options.eventState!(details)) ?? {}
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
export function failedResult (field: FieldPlan, thrown: unknown): Result {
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
