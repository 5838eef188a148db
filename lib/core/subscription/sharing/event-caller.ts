import type { Caller } from '../../execution/execution.js'
import type { FieldPlan } from '../../execution/plan.js'
import type { SignalSource } from '../../support/lazy-abort.js'
import type { Launch, RequestState } from '../../support/types.js'
import type { Subscriber } from '../registry/subscriber.js'
import type { ExecutionSignals } from './execution-signals.js'
import type { StateReads } from './state-reads.js'
import { createStateView, type ViewObserver } from './state-view.js'

/** The subscriber that an event runs for. All that the execution learns of it passes here, and is noted in `reads`. */
export class EventCaller implements Caller, ViewObserver {
  readonly context = 'Subscription'
  readonly launch: Launch
  readonly #signals: ExecutionSignals
  readonly #subscriber: Subscriber
  readonly #common: object | undefined
  readonly #reads: StateReads | undefined
  #view: object | undefined
  #controller: AbortController | undefined
  #finished = false
  #reader: FieldPlan | undefined

  /** `common` is what `eventState` gave, if that option is set. Without `reads`, nobody shares the execution. */
  constructor (subscriber: Subscriber, launch: Launch, signals: ExecutionSignals, common?: object, reads?: StateReads) {
    this.#subscriber = subscriber
    this.launch = launch
    this.#signals = signals
    this.#common = common
    this.#reads = reads
  }

  get abort (): SignalSource {
    if (this.#controller !== undefined) return this.#controller
    this.#controller = this.#signals.open()
    if (this.#finished) this.#signals.finished(this.#controller)
    return this.#controller
  }

  finished (): void {
    this.#finished = true
    if (this.#controller !== undefined) this.#signals.finished(this.#controller)
  }

  readState (field?: FieldPlan): RequestState {
    const { state } = this.#subscriber
    this.#reader = field
    if (this.#common !== undefined && typeof state === 'object') {
      return this.#view ??= createStateView(state, this.#common, this)
    }
    this.usedOpaquely('the state')
    return state
  }

  readSubscriptionKey (field?: FieldPlan): number {
    this.#reads?.notePersonal('the subscription\'s key', field)
    return this.#subscriber.key
  }

  stateHas (name: string): boolean {
    return name in Object(this.#subscriber.state) || name in Object(this.#common)
  }

  readMember (key: PropertyKey, value: unknown): void {
    this.#reads?.noteMember(key, value, this.#reader)
  }

  usedOpaquely (what: string): void {
    this.#reads?.noteOpaque(what, this.#reader)
  }
}
