import {
  type EndReason,
  ExpiredError,
  type LaterParts,
  LazyAbort,
  type Operation,
  type Responder,
  type Result,
  type SharedResult,
  type Subscription,
  type SubscriptionSink,
  toSharedResult
} from '../../core/index.js'
import type { ByteString } from '../wire/bytes.js'
import { toRequestError } from '../wire/http-error.js'
import { CloseCode, type CloseReason, GOING_AWAY } from './close-reason.js'
import type { Connection } from './connection.js'
import type { NetworkRequest } from './network-request.js'
import { PartSender } from './part-sender.js'

/** One operation on a streaming connection, from its request to its last message. */
export class StreamOperation implements Responder<void>, SubscriptionSink {
  readonly id: string
  /** What the protocol writes before each result, made once. */
  readonly prefix: ByteString
  subscription: Subscription | undefined
  /** Whether it is a subscription that has been accepted. */
  live = false
  /** Whether it is a mutation that has started and is not answered yet. */
  mutating = false
  /** Whether the operation was completed or cancelled. Nothing more is sent for it. */
  done = false
  /** Whether the client sent `extensions.progress`, and so understands results that hold only `extensions`. */
  wantsProgress = false
  renewState: SubscriptionSink['renewState']
  readonly #connection: Connection
  #abort: LazyAbort | undefined
  #acknowledge = false
  /** Sends a response with `@defer` or `@stream`. It is set when the first part is ready. */
  #parts: PartSender | undefined

  constructor (connection: Connection, id: string, prefix: ByteString) {
    this.#connection = connection
    this.id = id
    this.prefix = prefix
  }

  get remote (): boolean {
    return true
  }

  get connection (): object {
    return this.#connection
  }

  refuse (error: unknown): void {
    if (error instanceof ExpiredError) this.ended({ reason: 'expired' })
    else this.ended({ reason: 'refused', errors: toRequestError(error).errors })
  }

  /** The client no longer wants the operation, or is gone. */
  cancel (): void {
    this.done = true
    this.mutating = false
    this.subscription?.cancel()
    this.#abort?.abort()
    this.#parts?.cancel()
  }

  /** The connection is about to close. A response that has begun gets its last part. */
  interrupt (reason: CloseReason): void {
    this.#parts?.interrupt(reason)
  }

  /** Gets ready for a query or mutation, unless the operation was cancelled. */
  asResponder ({ type }: Operation): this | undefined {
    if (this.done) return undefined
    this.mutating = type === 'mutation'
    this.#abort = new LazyAbort()
    this.#connection.onExecutionStarted()
    this.#connection.context.shutdown.executionStarted(type)
    return this
  }

  get signal (): AbortSignal {
    return this.#abort!.signal
  }

  respond (result: Result, { type }: Operation, later?: LaterParts): void {
    this.#connection.context.shutdown.executionFinished(type)
    if (later !== undefined) this.sendParts(result, later)
    else if (!this.done) this.#connection.sendOnlyResult(this, toSharedResult(result))
  }

  sendParts (first: Result, later: LaterParts): void {
    if (this.done) return later.cancel()
    this.#parts = new PartSender(this.#connection, this, later)
    this.#parts.start(first)
  }

  /** Gets ready for a subscription, unless the operation was cancelled or the service is closed. */
  asSink (request: NetworkRequest): this | undefined {
    if (this.#connection.context.engine.subscriptions.closed) this.ended({ reason: 'closed' })
    this.#acknowledge = request.acknowledge
    this.wantsProgress = request.progress
    this.renewState = request.stateRenewer()
    return this.done ? undefined : this
  }

  opened (subscription: Subscription): void {
    this.subscription = subscription
    // The subscription may have sent results already, and so many that the connection cancelled this operation.
    if (this.done) subscription.cancel()
  }

  registered (): void {
    this.#connection.onSubscriptionRegistered()
  }

  accepted (subscription: Subscription): void {
    if (this.done) return
    this.subscription = subscription
    this.live = true
    const { cursor } = subscription
    this.#connection.onSubscriptionAccepted(cursor)
    if (this.#acknowledge) this.next(toSharedResult({ extensions: { live: true } }, cursor))
  }

  next (shared: SharedResult): void {
    if (!this.done) this.#connection.sendResult(this, shared)
  }

  ended (end: EndReason): void {
    if (this.done) return
    const connection = this.#connection
    switch (end.reason) {
      case 'complete': return connection.completeOperation(this)
      case 'refused':
      case 'failed': return connection.completeOperation(this, end.errors)
      case 'overflow': return connection.disconnectAtLimit('pendingEvents', 'Too many events are waiting')
      case 'expired': return connection.disconnect({ code: CloseCode.Forbidden, message: 'Credentials expired' })
      case 'gap': return connection.disconnect({ code: CloseCode.TryAgainLater, message: 'Events were missed' })
      case 'closed': return connection.disconnect(GOING_AWAY)
      case 'unavailable':
        connection.log.error({ err: end.error }, 'A stream was cut, because the broker is unavailable')
        return connection.disconnect({ code: CloseCode.TryAgainLater, message: 'The broker is unavailable' })
    }
  }

  ready (): Promise<void> | undefined {
    return this.#connection.outbox.ready()
  }
}
