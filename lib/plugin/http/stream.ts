import { type OutgoingHttpHeaders, ServerResponse } from 'node:http'
import type { Socket } from 'node:net'
import type { Writable } from 'node:stream'
import type { FastifyReply } from 'fastify'
import type { GraphQLError } from 'graphql'
import { Connection } from '../connection.js'
import type { Cut } from '../cut.js'
import type { Exchange } from '../exchange.js'
import type { Gateway } from '../gateway.js'
import { hasLeft } from './reply.js'

/** Whether nothing stands between the response and its socket. Then writing to the socket saves three writes of four. */
function isDirect (response: ServerResponse): boolean {
  return response.write === ServerResponse.prototype.write && response.socket !== null && response.chunkedEncoding
}

/** Takes the response over from Fastify, with the headers that hooks have set. Gives the stream to write to. */
function takeOver (reply: FastifyReply, contentType: string): Writable {
  const { raw } = reply
  const headers = {
    ...reply.getHeaders(),
    'content-type': contentType,
    'cache-control': [reply.getHeader('cache-control') ?? [], 'no-cache, no-transform'].flat().join(', '),
    // Or nginx holds events back until its buffer is full.
    'x-accel-buffering': 'no'
  } as OutgoingHttpHeaders
  for (const name of ['content-length', 'content-encoding']) {
    delete headers[name]
    if (raw.hasHeader(name)) raw.removeHeader(name)
  }
  if (reply.request.raw.httpVersionMajor > 1) {
    for (const name of ['connection', 'keep-alive', 'transfer-encoding']) delete headers[name]
    // Here `writeHead` sends the headers at once, so it waits for `started`.
    for (const [name, value] of Object.entries(headers)) if (value !== undefined) raw.setHeader(name, value)
  } else {
    raw.writeHead(200, headers)
    // A quiet stream is not an idle connection.
    raw.socket?.setTimeout?.(0)
  }
  // Last, so that Fastify still answers if a header was invalid.
  reply.hijack()
  return isDirect(raw) ? raw.socket! : raw
}

/** A response that stays open and carries messages. */
export abstract class HttpStream extends Connection {
  readonly #response: ServerResponse
  readonly #socket: Socket | null
  #started = false

  constructor (gateway: Gateway, reply: FastifyReply, contentType: string) {
    const stream = takeOver(reply, contentType)
    super(gateway, reply.log, gateway.heartbeats.http, stream, stream !== reply.raw)
    this.#response = reply.raw
    this.#socket = reply.request.raw.httpVersionMajor === 1 ? reply.request.raw.socket : null
    // The response's, since the request's own `close` only says that its body has been read.
    const gone = (): void => this.gone()
    reply.raw.on('close', gone)
    // A pipelined response that never got its socket hears nothing when that closes.
    if (reply.raw.socket === null) this.#socket?.once('close', gone).setMaxListeners(0)
    // Node does not watch the socket of a request that asked for an upgrade.
    if ((reply.request.raw as { upgrade?: boolean }).upgrade === true) this.#socket?.once('end', () => this.destroy()).resume()
    if (hasLeft(reply)) process.nextTick(gone)
  }

  /** What comes first in the body. */
  protected abstract readonly preamble: string
  /** What is said of a cut before the stream ends. */
  protected abstract farewell (cut: Cut): string

  get writable (): boolean {
    return !this.#response.writableEnded && !this.#response.destroyed
  }

  /** The headers wait for this, so that a client which has seen the stream open misses no event. */
  override started (): void {
    if (this.#started) return
    this.#started = true
    this.#response.flushHeaders()
    this.outbox.push(this.preamble)
  }

  override beat (): void {
    if (this.#started) super.beat()
  }

  protected writeErrors (exchange: Exchange, errors: readonly GraphQLError[]): void {
    this.started()
    this.writeNext(exchange, this.gateway.encoder.errors(errors, this.log, (formatted) => ({ errors: formatted })), undefined)
    this.writeComplete(exchange)
  }

  protected end (cut: Cut | undefined): void {
    this.started()
    if (cut !== undefined) this.outbox.push(this.farewell(cut))
    this.outbox.drain()
    this.#response.end()
    // Kept alive, the socket would hold up a server that is closing, or take the client's retry to it.
    if (cut !== undefined || this.gateway.shutdown.begun) this.#response.once('finish', () => this.#socket?.destroySoon?.())
  }

  protected destroy (): void {
    this.#response.destroy()
    this.gone()
  }
}
