import type { Writable } from 'node:stream'
import type { GraphQLError } from 'graphql'
import { codedError, limitError, type Logger, type SharedResult } from '../core/index.js'
import type { Bytes } from './bytes.js'
import { CloseCode, type Cut, GOING_AWAY, GOODBYE } from './cut.js'
import { Exchange } from './exchange.js'
import type { Gateway } from './gateway.js'
import type { Heartbeat } from './heartbeat.js'
import { Outbox, type OutboxOwner } from './outbox.js'
import { PATIENCE_AT_SHUTDOWN_MS } from './shutdown.js'

/** How long a cut waits for running mutations, and then for the client to take its leave. */
const PATIENCE_MS = 10_000

/**
 * A stream to one client, with its operations. It decides when something is sent and when the stream is cut.
 * A protocol extends it to say how each message is written, and decides nothing else.
 */
export abstract class Connection implements OutboxOwner {
  readonly gateway: Gateway
  readonly log: Logger
  readonly outbox: Outbox
  protected readonly exchanges = new Map<string, Exchange>()
  readonly #heartbeat: Heartbeat
  #cut: Cut | undefined
  #phase: 'open' | 'waiting' | 'ending' | 'gone' = 'open'
  #timer: NodeJS.Timeout | undefined
  /** Work that has started and not settled, also where the client has called it off. */
  #working = 0

  constructor (gateway: Gateway, log: Logger, heartbeat: Heartbeat, stream: Writable, chunked = false) {
    this.gateway = gateway
    this.log = log
    this.outbox = new Outbox(stream, chunked, gateway.engine.limits.bufferedBytes, this)
    this.#heartbeat = heartbeat
    heartbeat.add(this)
    gateway.shutdown.opened(this)
  }

  abstract readonly writable: boolean
  protected abstract labelOf (id: string): string
  protected abstract writeNext (exchange: Exchange, body: Bytes, cursor: string | undefined): void
  protected abstract writeComplete (exchange: Exchange): void
  /** Ends the operation with these errors. */
  protected abstract writeErrors (exchange: Exchange, errors: readonly GraphQLError[]): void
  protected abstract writeHeartbeat (): void
  /** Ends the stream in good order. Without a cut, its work is done. */
  protected abstract end (cut: Cut | undefined): void
  protected abstract destroy (): void

  /** An operation is under way. */
  started (): void {}
  /** A subscription is live, at this cursor. */
  accepted (_cursor: string | undefined): void {}

  get open (): boolean {
    return this.#phase === 'open'
  }

  /** Open, or cut and waiting for its mutations. */
  get alive (): boolean {
    return this.#phase === 'open' || this.#phase === 'waiting'
  }

  has (id: string): boolean {
    return this.exchanges.has(id)
  }

  /** Makes room for an operation. `undefined` where there is none, and the client has been told. */
  begin (id: string): Exchange | undefined {
    if (this.gateway.shutdown.begun) this.shutDown()
    if (!this.hasRoom()) return undefined
    const { limits } = this.gateway.engine
    const exchange = new Exchange(this, id, this.labelOf(id))
    // Calling operations off makes room at once, but not without end for work that goes on all the same.
    if (this.exchanges.size >= limits.operationsPerConnection || this.#working >= 2 * limits.operationsPerConnection) {
      return void this.writeErrors(exchange, [limitError(limits, 'operationsPerConnection', 'The connection has too many operations')])
    }
    this.exchanges.set(id, exchange)
    return exchange
  }

  /** Runs a step of an operation. A throw here is a fault of the server's, and must not reach the process. */
  work (step: () => PromiseLike<void> | void): void {
    const failed = (error: unknown): void => {
      this.log.error({ err: error }, 'A stream was cut by an unexpected error')
      this.cut({ code: CloseCode.InternalError, reason: 'Internal server error' })
    }
    try {
      const pending = step()
      if (pending === undefined) return
      this.#working++
      Promise.resolve(pending).catch(failed).finally(() => this.#working--)
    } catch (error) {
      failed(error)
    }
  }

  cancel (id: string): void {
    const exchange = this.exchanges.get(id)
    if (exchange === undefined) return
    exchange.cancel()
    this.#forget(exchange)
  }

  next (exchange: Exchange, parcel: SharedResult): void {
    if (this.hasRoom()) this.writeNext(exchange, this.gateway.encoder.parcel(parcel), parcel.result.extensions?.cursor)
  }

  /** The one result of a query or mutation. A mutation's is sent whatever happens, or its client would run it again. */
  answer (exchange: Exchange, parcel: SharedResult, isMutation: boolean): void {
    const write = (): void => {
      this.writeNext(exchange, this.gateway.encoder.parcel(parcel, this.log), undefined)
      this.writeComplete(exchange)
    }
    if (isMutation) this.outbox.vitally(write)
    else if (this.hasRoom()) write()
    this.#forget(exchange)
  }

  finish (exchange: Exchange, errors?: readonly GraphQLError[]): void {
    if (errors === undefined) this.writeComplete(exchange)
    else if (this.hasRoom()) this.writeErrors(exchange, errors)
    this.#forget(exchange)
  }

  beat (): void {
    // Behind a backlog it would say nothing new, and its answer would be late for no fault of the peer's.
    if (this.alive && !this.outbox.behind) this.writeHeartbeat()
  }

  /** Whether a further message may be queued. If the client is too far behind for one, this cuts it. */
  protected hasRoom (): boolean {
    if (this.open && this.outbox.full) this.overflowed()
    return this.open
  }

  /** Pings are answered to the last: a client that gave up on the connection would run its mutations again. */
  protected hasRoomForPong (): boolean {
    return this.hasRoom() || (this.alive && !this.outbox.full)
  }

  /** The peer has said goodbye or broken the protocol, and may never close its side. */
  lost (): void {
    this.cut(GOODBYE)
  }

  overflowed (): void {
    if (this.#cut !== undefined || this.#phase === 'gone') return
    this.outbox.discard()
    this.exceeded('bufferedBytes', 'The client is too far behind')
    // It had completed, so there was no cut to make in good order.
    if (this.#cut === undefined) this.destroy()
  }

  exceeded (limit: 'bufferedBytes' | 'pendingEvents', problem: string): void {
    const { message } = limitError(this.gateway.engine.limits, limit, problem)
    if (this.#cut === undefined) this.log.warn({ limit }, `A stream was cut. ${message}`)
    this.cut({ code: CloseCode.TryAgainLater, reason: `LIMIT_EXCEEDED: ${message}` })
  }

  /** Clients retry what was unfinished at a cut, so running mutations are answered first. All else stops at once. */
  cut (cut: Cut): void {
    if (!this.open) return
    this.#cut = cut
    this.#phase = 'waiting'
    for (const exchange of this.exchanges.values()) {
      if (!exchange.mutating) this.cancel(exchange.id)
    }
    if (this.exchanges.size === 0) this.close()
    else if (!this.gateway.shutdown.begun) this.#after(PATIENCE_MS, () => this.#giveUpOnMutations())
  }

  shutDown (): void {
    if (this.#phase === 'ending') return this.#after(PATIENCE_AT_SHUTDOWN_MS, () => this.destroy())
    this.cut(GOING_AWAY)
  }

  #giveUpOnMutations (): void {
    const error = codedError('OUTCOME_UNKNOWN', 'The connection is closing while this mutation still runs. It may yet take effect.')
    for (const exchange of this.exchanges.values()) {
      this.writeErrors(exchange, [error])
      this.cancel(exchange.id)
    }
  }

  #forget (exchange: Exchange): void {
    exchange.over = true
    if (this.exchanges.get(exchange.id) === exchange) this.exchanges.delete(exchange.id)
    if (this.exchanges.size > 0) return
    if (this.#phase === 'waiting') this.close()
    else this.idle()
  }

  /** No operation is left. */
  protected idle (): void {}

  protected close (): void {
    if (!this.alive) return
    this.#phase = 'ending'
    if (this.gateway.shutdown.begun) this.shutDown()
    else if (this.#cut !== undefined) this.#after(PATIENCE_MS, () => this.destroy())
    // A client that was not cut may take as long as it needs over what is left, within the limit.
    if (this.#cut === undefined) this.outbox.finish(() => this.end(undefined))
    else this.end(this.#cut)
  }

  #after (ms: number, task: () => void): void {
    clearTimeout(this.#timer)
    this.#timer = setTimeout(task, ms)
  }

  /** The stream is closed, by either side. */
  protected gone (): void {
    if (this.#phase === 'gone') return
    this.#phase = 'gone'
    clearTimeout(this.#timer)
    for (const exchange of this.exchanges.values()) exchange.cancel()
    this.exchanges.clear()
    this.outbox.discard(true)
    this.#heartbeat.delete(this)
    this.gateway.shutdown.closed(this)
  }
}
