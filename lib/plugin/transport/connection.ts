import type { Writable } from 'node:stream'
import type { FastifyRequest } from 'fastify'
import type { GraphQLError } from 'graphql'
import { codedError, limitError, type SharedResult } from '../../core/index.js'
import type { Bytes, ByteString } from '../wire/bytes.js'
import { RequestLog } from '../wire/request-log.js'
import { CloseCode, type CloseReason, GOING_AWAY, NORMAL_CLOSURE } from './close-reason.js'
import type { Heartbeat } from './heartbeat.js'
import { Outbox, type OutboxOwner } from './outbox.js'
import { SHUTDOWN_CLOSE_TIMEOUT_MS } from './shutdown.js'
import { StreamOperation } from './stream-operation.js'
import type { TransportContext } from './transport-context.js'

/** How long a disconnect waits for running mutations, and then again for the client to close its side. */
const CLOSE_TIMEOUT_MS = 10_000

/**
 * - `open`: takes operations.
 * - `draining`: `disconnect` was called, and running mutations are still to be answered.
 * - `closing`: the last message is queued or written, and the client has yet to close its side.
 * - `closed`: the socket or response is gone.
 */
type State = 'open' | 'draining' | 'closing' | 'closed'

/**
 * A stream to one client, with its operations. It decides when a message is sent and when the client is disconnected.
 * A protocol extends it to say how each message is written, and decides nothing else.
 */
export abstract class Connection implements OutboxOwner {
  readonly context: TransportContext
  readonly log: RequestLog
  readonly outbox: Outbox
  protected readonly operations = new Map<string, StreamOperation>()
  readonly #heartbeat: Heartbeat
  #state: State = 'open'
  #closeReason: CloseReason | undefined
  #timer: NodeJS.Timeout | undefined
  /** How many tasks of `runTask` have started and not settled, including those of cancelled operations. */
  #pendingTasks = 0

  /** `request` is the one that opened the stream, such as a WebSocket's handshake. */
  constructor (
    context: TransportContext, request: FastifyRequest, heartbeat: Heartbeat, stream: Writable, chunked = false
  ) {
    this.context = context
    this.log = new RequestLog(request)
    if (context.options.formatError === undefined) this.log.request = undefined
    this.outbox = new Outbox(stream, chunked, context.engine.limits.bufferedBytes, this)
    this.#heartbeat = heartbeat
    heartbeat.add(this)
    context.shutdown.connectionOpened(this)
  }

  abstract readonly writable: boolean
  /** What is written before each result of the operation with this id. */
  protected abstract resultPrefix (id: string): ByteString
  protected abstract writeResult (operation: StreamOperation, body: Bytes, cursor: string | undefined): void
  protected abstract writeComplete (operation: StreamOperation): void
  /** Ends the operation with these errors. */
  protected abstract writeErrors (operation: StreamOperation, errors: readonly GraphQLError[]): void
  protected abstract writeHeartbeat (): void
  /** Closes the stream as its protocol prescribes. There is no reason where all its operations have completed. */
  protected abstract writeClose (reason: CloseReason | undefined): void
  /** Drops the socket or response at once. */
  protected abstract destroy (): void

  // A protocol overrides those of the following notifications that it has a use for.

  /** A query or mutation is about to run. */
  onExecutionStarted (): void {}
  /** Events reach a subscription from now on, though `authorize` may yet refuse it. */
  onSubscriptionRegistered (): void {}
  /** A subscription is accepted. With history, `cursor` is where it could resume. */
  onSubscriptionAccepted (_cursor: string | undefined): void {}
  /** A result or a completion is about to be written. */
  protected beforeMessage (): void {}
  /** A disconnect is about to cancel this live subscription. */
  protected beforeCancelSubscription (_operation: StreamOperation): void {}
  /** The last operation has ended. */
  protected onIdle (): void {}

  get isOpen (): boolean {
    return this.#state === 'open'
  }

  get isOpenOrDraining (): boolean {
    return this.#state === 'open' || this.#state === 'draining'
  }

  /** Why the client is being disconnected, if it is. */
  get closeReason (): CloseReason | undefined {
    return this.#closeReason
  }

  hasOperation (id: string): boolean {
    return this.operations.has(id)
  }

  /** Gives `undefined` if the connection can't take the operation. The client has then been told. */
  addOperation (id: string): StreamOperation | undefined {
    if (this.context.shutdown.begun) this.shutDown()
    if (!this.checkRoom()) return undefined
    const { limits } = this.context.engine
    const operation = new StreamOperation(this, id, this.resultPrefix(id))
    // A cancelled operation frees its place while its resolvers may still run. Without a cap on pending tasks too, a
    // client could start and cancel operations without end.
    const most = limits.operationsPerConnection
    if (this.operations.size >= most || this.#pendingTasks >= 2 * most) {
      const error = limitError(limits, 'operationsPerConnection', 'The connection has too many operations')
      return void this.writeErrors(operation, [error])
    }
    this.operations.set(id, operation)
    return operation
  }

  /** Runs a task for this client. A throw from it is the server's fault, and must not reach the process. */
  runTask (task: () => PromiseLike<void> | void): void {
    const failed = (error: unknown): void => {
      this.log.error({ err: error }, 'A stream was cut by an unexpected error')
      this.disconnect({ code: CloseCode.InternalError, message: 'Internal server error' })
    }
    try {
      const pending = task()
      if (pending === undefined) return
      this.#pendingTasks++
      Promise.resolve(pending).catch(failed).finally(() => this.#pendingTasks--)
    } catch (error) {
      failed(error)
    }
  }

  cancelOperation (id: string): void {
    const operation = this.operations.get(id)
    if (operation === undefined) return
    operation.cancel()
    this.#removeOperation(operation)
  }

  sendResult (operation: StreamOperation, shared: SharedResult): void {
    if (!this.checkRoom()) return
    this.beforeMessage()
    this.writeResult(operation, this.context.encoder.encodeShared(shared), shared.cursor)
  }

  /** Answers a query or mutation. A mutation's result is always sent, or its client would run it again. */
  sendOnlyResult (operation: StreamOperation, shared: SharedResult): void {
    const write = (): void => {
      this.beforeMessage()
      this.writeResult(operation, this.context.encoder.encodeShared(shared, this.log), undefined)
      this.writeComplete(operation)
    }
    if (operation.mutating) this.outbox.pushEssential(write)
    else if (this.checkRoom()) write()
    this.#removeOperation(operation)
  }

  /** Sends one part of a response with `@defer` or `@stream`. No part is ever dropped, since later ones refer to it. */
  sendPart (operation: StreamOperation, body: Bytes, isLast: boolean): void {
    this.outbox.pushEssential(() => {
      this.beforeMessage()
      this.writeResult(operation, body, undefined)
      if (isLast) this.writeComplete(operation)
    })
    if (isLast) this.#removeOperation(operation)
    this.checkRoom()
  }

  completeOperation (operation: StreamOperation, errors?: readonly GraphQLError[]): void {
    this.beforeMessage()
    if (errors === undefined) this.writeComplete(operation)
    else if (this.checkRoom()) this.writeErrors(operation, errors)
    this.#removeOperation(operation)
  }

  sendHeartbeat (): void {
    // A client with a backlog needs no heartbeat. A ping would also wait in that backlog, and its pong seem overdue.
    if (!this.isOpenOrDraining || this.outbox.blocked) return
    for (const operation of this.operations.values()) if (operation.live) operation.subscription!.sendProgress()
    if (this.isOpenOrDraining) this.writeHeartbeat()
  }

  /** Whether a further message may be queued. A client that is too far behind for one is disconnected. */
  protected checkRoom (): boolean {
    if (this.isOpen && this.outbox.full) this.onOverflow()
    return this.isOpen
  }

  /**
   * Like `checkRoom`, but also true while draining. A client whose ping went unanswered would give the connection up,
   * and send its unanswered mutations again.
   */
  protected checkRoomForPong (): boolean {
    return this.checkRoom() || (this.isOpenOrDraining && !this.outbox.full)
  }

  /** The client has sent a close frame or broken the protocol, and may never close its socket. */
  onUnwritable (): void {
    this.disconnect(NORMAL_CLOSURE)
  }

  onOverflow (): void {
    if (this.#closeReason !== undefined || this.#state === 'closed') return
    this.outbox.discardInessential()
    this.disconnectAtLimit('bufferedBytes', 'The client is too far behind')
    // The stream had completed and was closing already, so `disconnect` did nothing.
    if (this.#closeReason === undefined) this.destroy()
  }

  disconnectAtLimit (limit: 'bufferedBytes' | 'pendingEvents', problem: string): void {
    const { message } = limitError(this.context.engine.limits, limit, problem)
    if (this.#closeReason === undefined) this.log.warn({ limit }, `A stream was cut. ${message}`)
    for (const { subscription } of this.operations.values()) subscription?.countAsDisconnected()
    this.disconnect({ code: CloseCode.TryAgainLater, message: `LIMIT_EXCEEDED: ${message}` })
  }

  /**
   * Cancels queries and subscriptions at once, and closes the connection when its running mutations are answered.
   * Clients retry whatever a disconnect leaves unfinished, and a mutation must not run twice.
   */
  disconnect (reason: CloseReason): void {
    if (!this.isOpen) return
    this.#closeReason = reason
    this.#state = 'draining'
    for (const operation of this.operations.values()) {
      operation.interrupt(reason)
      if (operation.live) this.beforeCancelSubscription(operation)
      if (!operation.mutating) this.cancelOperation(operation.id)
    }
    if (this.operations.size === 0) this.close()
    else if (!this.context.shutdown.begun) this.#setTimer(CLOSE_TIMEOUT_MS, () => this.#abandonMutations())
  }

  shutDown (): void {
    if (this.#state === 'closing') this.#setTimer(SHUTDOWN_CLOSE_TIMEOUT_MS, () => this.destroy())
    else this.disconnect(GOING_AWAY)
  }

  #abandonMutations (): void {
    const message = 'The connection is closing while this mutation still runs. It may yet take effect.'
    for (const operation of this.operations.values()) {
      this.writeErrors(operation, [codedError('OUTCOME_UNKNOWN', message)])
      this.cancelOperation(operation.id)
    }
  }

  #removeOperation (operation: StreamOperation): void {
    operation.done = true
    if (this.operations.get(operation.id) === operation) this.operations.delete(operation.id)
    if (this.operations.size > 0) return
    if (this.#state === 'draining') this.close()
    else this.onIdle()
  }

  protected close (): void {
    if (!this.isOpenOrDraining) return
    this.#state = 'closing'
    if (this.context.shutdown.begun) this.shutDown()
    else if (this.#closeReason !== undefined) this.#setTimer(CLOSE_TIMEOUT_MS, () => this.destroy())
    // A client that was not disconnected may take as long as it needs to read the rest, within `bufferedBytes`.
    if (this.#closeReason === undefined) this.outbox.whenEmpty(() => this.writeClose(undefined))
    else this.writeClose(this.#closeReason)
  }

  #setTimer (ms: number, task: () => void): void {
    clearTimeout(this.#timer)
    this.#timer = setTimeout(task, ms)
  }

  /** The socket or response has closed, from either side. */
  protected onClosed (): void {
    if (this.#state === 'closed') return
    this.#state = 'closed'
    clearTimeout(this.#timer)
    for (const operation of this.operations.values()) operation.cancel()
    this.operations.clear()
    this.outbox.discardAll()
    this.#heartbeat.delete(this)
    this.context.shutdown.connectionClosed(this)
  }
}
