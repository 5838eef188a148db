import type { GraphQLError } from 'graphql'
import { fieldError } from '../../document/locate.js'
import { argumentsOf } from '../../execution/arguments.js'
import { launched } from '../../execution/call-resolver.js'
import { execute, executeFields } from '../../execution/execute-operation.js'
import { type Environment, Execution, SoleCaller } from '../../execution/execution.js'
import { FieldParams } from '../../execution/field-params.js'
import type { FieldPlan } from '../../execution/plan.js'
import { isRecord } from '../../support/check.js'
import { isPlainObject } from '../../support/data.js'
import { andThen, attempt, ignore, isPromise } from '../../support/promise.js'
import type { Logger, MaybePromise, Result } from '../../support/types.js'
import { detached } from '../../support/detached.js'
import type { SubscriptionEvent } from '../registry/event.js'
import { type SubscriptionOptions, wrongAnswer } from '../registry/options.js'
import { type SharedResult, toSharedResult } from '../registry/sink.js'
import type { Subscriber } from '../registry/subscriber.js'
import { EventCaller } from './event-caller.js'
import { ExecutionSignals } from './execution-signals.js'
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
  readonly signals = new ExecutionSignals()
  readonly #log: Logger

  constructor (environment: Environment, options: SubscriptionOptions, log: Logger) {
    this.#environment = environment
    this.#eventState = options.eventState
    this.#log = log
  }

  /** Others may share the execution, so its signal does not abort when the subscriber leaves. */
  prepare (subscriber: Subscriber, event: SubscriptionEvent, reads?: StateReads): Execution {
    const common = this.#eventState && (event.commonState ??= this.#makeCommonState(subscriber, event))
    const members = common !== undefined && 'members' in common ? common.members : undefined
    const caller = new EventCaller(subscriber, event.launch, this.signals, members, reads)
    return new Execution(this.#environment, subscriber.group.operation, caller, event.object)
  }

  /** Takes what `prepare` was given and gave. */
  run (run: Execution, subscriber: Subscriber, event: SubscriptionEvent, steps: Steps, reads?: StateReads): Outcome {
    const { group: { field }, topic: { hooks: { accepts } } } = subscriber
    if (event.commonState !== undefined && 'error' in event.commonState) {
      return toSharedResult(failedResult(field, event.commonState.error), event.cursor)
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

  /**
   * Calls the field's `initial` and executes its object, both inside the middleware. They get the real state, and the
   * subscription's signal.
   */
  runInitial (subscriber: Subscriber, cursor: string | undefined): Outcome {
    const { group: { field, operation }, topic: { hooks }, state, key } = subscriber
    const caller = new SoleCaller('Subscription', state, 'sync', subscriber, key)
    const run = new Execution(this.#environment, operation, caller, undefined)
    const produce = (): MaybePromise<Result> => attempt(
      () => hooks.initial!(argumentsOf(field, run), new FieldParams(run, field, undefined)),
      (root) => subscriber.ended ? {} : executeFields(Object.assign(run, { root })),
      (error) => failedResult(field, error)
    )
    return detached(() => this.#execute(run, cursor, produce as typeof executeFields))
  }

  #execute (run: Execution, cursor: string | undefined, produce?: typeof executeFields): MaybePromise<SharedResult> {
    this.executions++
    return andThen(execute(run, produce), (result) => toSharedResult(result, cursor))
  }

  #makeCommonState ({ topic }: Subscriber, { object }: SubscriptionEvent): SubscriptionEvent['commonState'] {
    const field = topic.field.name
    try {
      const members: unknown = detached(() => this.#eventState!({ field, subscriptionObject: object as object })) ?? {}
      if (isRecord(members) && !isPromise(members)) return { members: withRejectionsHandled(members, 2) }
      throw wrongAnswer('eventState', 'an object, at once', members)
    } catch (error) {
      this.#log.error({ err: error, field }, '"eventState" failed, so the event\'s subscribers get an error')
      return { error }
    }
  }
}

function failedResult (field: FieldPlan, thrown: unknown): Result {
  const errors: GraphQLError[] = [fieldError(thrown, field.nodes, [field.key])]
  return { errors, data: field.shape.nonNull ? null : { [field.key]: null } }
}

/** A member may be a promise that no resolver of this event reads. Its rejection must not end the process. */
function withRejectionsHandled (members: object, levels: number): object {
  for (const key of Object.keys(members)) {
    const value: unknown = Object.getOwnPropertyDescriptor(members, key)!.value
    if (value instanceof Promise) value.catch(ignore)
    else if (levels > 1 && isPlainObject(value)) withRejectionsHandled(value, levels - 1)
  }
  return members
}
