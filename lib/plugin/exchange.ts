import { describe, type EndReason, LazyAbort, type SharedResult, toSharedResult, RequestError, type Result, type Sink, type Subscription } from '../core/index.js'
import type { Connection } from './connection.js'
import { CloseCode, GOING_AWAY } from './cut.js'
import type { Admitted } from './gateway.js'
import type { Params } from './params.js'
import { badRequest } from './refusal.js'

/** An id is held while its operation lasts, and sent with every result. */
const LONGEST_ID = 16_000

/** The name that a client gave an operation. Throws an `HttpError`. */
export function readId (value: unknown, name: string): string {
  if (typeof value === 'string' && value !== '' && value.length <= LONGEST_ID) return value
  throw badRequest(`"${name}" must be a string of 1 to ${LONGEST_ID} characters, got ${describe(value)}.`)
}

/** One operation on a streaming connection, from its request to its last message. */
export class Exchange implements Sink {
  readonly id: string
  /** What its protocol puts before each result, made once. */
  readonly label: string
  subscription: Subscription | undefined
  /** A subscription that has been accepted. */
  live = false
  /** A mutation that has started and is not answered yet. */
  mutating = false
  /** Nothing more is sent for it. */
  over = false
  readonly #connection: Connection
  #abort: LazyAbort | undefined
  #acknowledge = false

  constructor (connection: Connection, id: string, label: string) {
    this.#connection = connection
    this.id = id
    this.label = label
  }

  /** Gives a promise if a query or mutation is still at work. */
  run (admitted: Admitted | RequestError, { extensions }: Params, after: unknown = extensions?.after): Promise<void> | undefined {
    if (this.over) return undefined
    if (admitted instanceof RequestError) return void this.ended({ reason: 'refused', errors: admitted.errors })
    const { gateway } = this.#connection
    if (admitted.operation.type === 'subscription') return void this.#subscribe(admitted, extensions?.acknowledge === true, after)

    const isMutation = this.mutating = admitted.operation.type === 'mutation'
    const answer = (result: Result): void => {
      if (!this.over) this.#connection.answer(this, toSharedResult(result), isMutation)
    }
    this.#connection.started()
    const result = gateway.execute(admitted, this.#abort = new LazyAbort())
    return result instanceof Promise ? result.then(answer) : void answer(result)
  }

  #subscribe ({ operation, state }: Admitted, acknowledge: boolean, after: unknown): void {
    const { subscriptions } = this.#connection.gateway.engine
    if (subscriptions.closed) return this.ended({ reason: 'closed' })
    this.#acknowledge = acknowledge
    try {
      this.subscription = subscriptions.open(operation, { state, after: after === '' ? undefined : after }, this)
      // Its first results may have been too many for the connection.
      if (this.over) this.subscription.cancel()
    } catch (error) {
      if (!(error instanceof RequestError)) throw error
      this.ended({ reason: 'refused', errors: error.errors })
    }
  }

  /** The client has no more use for it. */
  cancel (): void {
    this.over = true
    this.mutating = false
    this.subscription?.cancel()
    this.#abort?.abort()
  }

  registered (): void {
    this.#connection.started()
  }

  accepted (subscription: Subscription): void {
    if (this.over) return
    this.subscription = subscription
    this.live = true
    const { cursor } = subscription
    this.#connection.accepted(cursor)
    if (this.#acknowledge) this.next(toSharedResult({ extensions: cursor === undefined ? { live: true } : { live: true, cursor } }))
  }

  next (parcel: SharedResult): void {
    if (!this.over) this.#connection.next(this, parcel)
  }

  ended (ending: EndReason): void {
    if (this.over) return
    const connection = this.#connection
    switch (ending.reason) {
      case 'complete': return connection.finish(this)
      case 'refused':
      case 'failed': return connection.finish(this, ending.errors)
      case 'overflow': return connection.exceeded('pendingEvents', 'Too many events are waiting')
      case 'expired': return connection.cut({ code: CloseCode.Forbidden, reason: 'Credentials expired' })
      case 'closed': return connection.cut(GOING_AWAY)
      case 'unavailable':
        connection.log.error({ err: ending.error }, 'A stream was cut, because the broker is unavailable')
        return connection.cut({ code: CloseCode.TryAgainLater, reason: 'The broker is unavailable' })
    }
  }

  ready (): Promise<void> | undefined {
    return this.#connection.outbox.ready()
  }
}
