import { argumentsOf } from '../execution/arguments.js'
import { launched } from '../execution/call-resolver.js'
import { execute } from '../execution/execute-operation.js'
import { type Environment, Execution, SoleCaller } from '../execution/execution.js'
import type { SignalSource } from '../support/lazy-abort.js'
import { EventCaller, Read } from './event-caller.js'
import { FieldParams } from '../execution/field-params.js'
import { andThen, attempt } from '../support/promise.js'
import type { Launch, Logger, MaybePromise, ResolverContext } from '../support/types.js'
import { detached } from './detached.js'
import { type SharedResult, toSharedResult } from './sink.js'
import type { Event, Subscriber } from './subscriber.js'

/** Null where `accepts` turned the event down. */
export type Outcome = MaybePromise<SharedResult | null>

/** Runs a subscriber's operation. */
export class Runner {
  executions = 0
  readonly #environment: Environment
  readonly #closing: SignalSource
  readonly #log: Logger

  constructor (environment: Environment, closing: SignalSource, log: Logger) {
    this.#environment = environment
    this.#closing = closing
    this.#log = log
  }

  /** For the subscriber's own affairs: its signal aborts when the subscription ends. */
  own (subscriber: Subscriber, context: ResolverContext, launch: Launch, root: unknown, abort: SignalSource = subscriber): Execution {
    const { group, state, key } = subscriber
    return new Execution(this.#environment, group.operation, new SoleCaller(context, state, launch, abort, key), root)
  }

  /** Others may come to share this one, so it must not end when the subscriber does. */
  forEvent (subscriber: Subscriber, { launch, object }: Event): Execution {
    return new Execution(this.#environment, subscriber.group.operation, new EventCaller(subscriber, launch, this.#closing), object)
  }

  /** Never throws or rejects. */
  run (run: Execution, subscriber: Subscriber, event: Event): Outcome {
    return detached(() => {
      const { field, hooks: { accepts } } = subscriber.group
      if (accepts === undefined) return this.#execute(run, event)

      // A share key says that its holders see the same, and not that they may see the same events.
      const caller = run.caller as EventCaller
      caller.stateRead = Read.Identity
      return attempt(
        () => launched(run, () => accepts(event.object, argumentsOf(field, run), new FieldParams(run, field, undefined))),
        (accepted) => {
          caller.stateRead = Read.State
          return accepted ? this.#execute(run, event) : null
        },
        (error) => {
          this.#log.error({ err: error, field: field.name }, '"accepts" failed, so the event was skipped')
          return null
        }
      )
    })
  }

  alone (subscriber: Subscriber, event: Event): Outcome {
    return this.run(this.forEvent(subscriber, event), subscriber, event)
  }

  /** `initial`'s result, which no `accepts` stands before. */
  first (subscriber: Subscriber, event: Event): MaybePromise<SharedResult> {
    return detached(() => this.#execute(this.own(subscriber, 'Subscription', event.launch, event.object), event))
  }

  #execute (run: Execution, { cursor }: Event): MaybePromise<SharedResult> {
    this.executions++
    return andThen(execute(run), (result) => toSharedResult(result, cursor))
  }
}
