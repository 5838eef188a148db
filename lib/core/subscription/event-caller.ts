import type { Caller } from '../execution/execution.js'
import type { SignalSource } from '../support/lazy-abort.js'
import type { Launch, RequestState } from '../support/types.js'
import type { Subscriber } from './subscriber.js'

export const Read = { Nothing: 0, State: 1, Identity: 2 } as const
export type Read = typeof Read[keyof typeof Read]

/** Notes what an execution has read about its subscriber. This decides who may share its result. */
export class EventCaller implements Caller {
  readonly context = 'Subscription'
  readonly launch: Launch
  readonly abort: SignalSource
  read: Read = Read.Nothing
  /** What reading the state counts as. */
  stateRead: Read = Read.State
  onRead: (() => void) | undefined
  readonly #subscriber: Subscriber

  constructor (subscriber: Subscriber, launch: Launch, abort: SignalSource) {
    this.#subscriber = subscriber
    this.launch = launch
    this.abort = abort
  }

  readState (): RequestState {
    this.#saw(this.stateRead)
    return this.#subscriber.state
  }

  readSubscriptionKey (): number {
    this.#saw(Read.Identity)
    return this.#subscriber.key
  }

  #saw (read: Read): void {
    if (read <= this.read) return
    this.read = read
    this.onRead?.()
  }
}
