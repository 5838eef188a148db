import type { GraphQLError } from 'graphql'
import { fieldError } from '../../document/locate.js'
import { argumentsOf } from '../../execution/arguments.js'
import { launched } from '../../execution/call-resolver.js'
import { execute } from '../../execution/execute-operation.js'
import { type Environment, Execution, SoleCaller } from '../../execution/execution.js'
import { FieldParams } from '../../execution/field-params.js'
import type { FieldPlan } from '../../execution/plan.js'
import { isRecord } from '../../support/check.js'
import type { SignalSource } from '../../support/lazy-abort.js'
import { andThen, attempt, isPromise } from '../../support/promise.js'
import type { Logger, MaybePromise } from '../../support/types.js'
import { detached } from '../../support/detached.js'
import type { SubscriptionEvent } from '../registry/event.js'
import { type SubscriptionOptions, wrongAnswer } from '../registry/options.js'
import { type SharedResult, toSharedResult } from '../registry/sink.js'
import type { Subscriber } from '../registry/subscriber.js'
import { EventCaller } from './event-caller.js'
import type { StateReads } from './state-reads.js'

/** What to run for an event: the field's `accepts`, the subscriber's operation, or one after the other. */
export type Steps = 'accepts' | 'operation' | 'both'

/** Null where `accepts` turned the event down. */
export type Outcome = MaybePromise<SharedResult | null>

/** The outcome where only `accepts` was to run, and let the event through. */
const ACCEPTED = toSharedResult({})

/** Runs one execution of an event, or of `initial`, outside every async context. Nothing here throws or rejects. */
export class EventRunner {
  executions = 0
  readonly #environment: Environment
  readonly #eventState: SubscriptionOptions['eventState']
  readonly #closing: SignalSource
  readonly #log: Logger

  constructor (environment: Environment, options: SubscriptionOptions, closing: SignalSource, log: Logger) {
    this.#environment = environment
    this.#eventState = options.eventState
    this.#closing = closing
    this.#log = log
  }

  /** Others may share the execution, so its signal is the service's, and does not abort when the subscriber leaves. */
  prepare (subscriber: Subscriber, event: SubscriptionEvent, reads?: StateReads): Execution {
    const common = this.#eventState && (event.commonState ??= this.#makeCommonState(subscriber, event))
    const members = common !== undefined && 'members' in common ? common.members : undefined
    const caller = new EventCaller(subscriber, event.launch, this.#closing, members, reads)
    return new Execution(this.#environment, subscriber.group.operation, caller, event.object)
  }

  /** Takes what `prepare` was given and gave. */
  run (run: Execution, subscriber: Subscriber, event: SubscriptionEvent, steps: Steps, reads?: StateReads): Outcome {
    const { group: { field }, topic: { hooks: { accepts } } } = subscriber
    if (event.commonState !== undefined && 'error' in event.commonState) {
      return failedResult(field, event.commonState.error, event.cursor)
    }
    return detached(() => {
      if (accepts === undefined || steps === 'operation') return this.#execute(run, event.cursor)
      const ask = (): unknown => accepts(event.object, argumentsOf(field, run), new FieldParams(run, field, undefined))
      if (reads !== undefined) reads.inAccepts = true
      return attempt(() => launched(run, ask), (accepted) => {
        if (reads !== undefined) reads.inAccepts = false
        if (!accepted) return null
        return steps === 'accepts' ? ACCEPTED : this.#execute(run, event.cursor)
      }, (error) => {
        this.#log.error({ err: error, field: field.name }, '"accepts" failed, so the event was skipped')
        return null
      })
    })
  }

  /** Calls the field's `initial` and executes its object. Both get the real state, and the subscription's signal. */
  runInitial (subscriber: Subscriber, cursor: string | undefined): Outcome {
    const { group: { field, operation }, topic: { hooks }, state, key } = subscriber
    const caller = new SoleCaller('Subscription', state, 'sync', subscriber, key)
    const prepare = (root: unknown): Execution => new Execution(this.#environment, operation, caller, root)
    const run = prepare(undefined)
    return detached(() => attempt(
      () => hooks.initial!(argumentsOf(field, run), new FieldParams(run, field, undefined)),
      (object) => subscriber.ended ? null : detached(() => this.#execute(prepare(object), cursor)),
      (error) => failedResult(field, error, cursor)
    ))
  }

  #execute (run: Execution, cursor: string | undefined): MaybePromise<SharedResult> {
    this.executions++
    return andThen(execute(run), (result) => toSharedResult(result, cursor))
  }

  #makeCommonState ({ topic }: Subscriber, { object }: SubscriptionEvent): SubscriptionEvent['commonState'] {
    const field = topic.field.name
    try {
      const members: unknown = detached(() => this.#eventState!({ field, subscriptionObject: object as object })) ?? {}
      if (isRecord(members) && !isPromise(members)) return { members }
      throw wrongAnswer('eventState', 'an object, at once', members)
    } catch (error) {
      this.#log.error({ err: error, field }, '"eventState" failed, so the event\'s subscribers get an error')
      return { error }
    }
  }
}

function failedResult (field: FieldPlan, thrown: unknown, cursor: string | undefined): SharedResult {
  const errors: GraphQLError[] = [fieldError(thrown, field.nodes, [field.key])]
  return toSharedResult({ errors, data: field.shape.nonNull ? null : { [field.key]: null } }, cursor)
}
