import { type OutgoingHttpHeaders, ServerResponse } from 'node:http'
import type { Socket } from 'node:net'
import type { Writable } from 'node:stream'
import type { FastifyReply } from 'fastify'
import type { GraphQLError } from 'graphql'
import type { CloseReason } from '../transport/close-reason.js'
import { Connection } from '../transport/connection.js'
import type { StreamOperation } from '../transport/stream-operation.js'
import type { TransportContext } from '../transport/transport-context.js'
import type { ByteString } from '../wire/bytes.js'
import { hasDisconnected } from './reply.js'

/** Whether nothing wraps the response's `write`. Then writing straight to its socket saves three writes of four. */
function canWriteToSocket (response: ServerResponse): boolean {
  return response.write === ServerResponse.prototype.write && response.socket !== null && response.chunkedEncoding
}

/** Takes the response over from Fastify, with the headers that hooks have set. Gives the stream to write to. */
function hijack (reply: FastifyReply, contentType: string): Writable {
  const { raw } = reply
  const headers = {
    ...reply.getHeaders(),
    'content-type': contentType,
    'cache-control': [reply.getHeader('cache-control') ?? [], 'no-cache, no-transform'].flat().join(', '),
    // Without this, nginx holds events back until its buffer is full.
    'x-accel-buffering': 'no'
  } as OutgoingHttpHeaders
  for (const name of ['content-length', 'content-encoding']) {
    delete headers[name]
    if (raw.hasHeader(name)) raw.removeHeader(name)
  }
  if (reply.request.raw.httpVersionMajor > 1) {
    for (const name of ['connection', 'keep-alive', 'transfer-encoding']) delete headers[name]
    // Over HTTP/2 `writeHead` sends the headers at once, and they must wait for `onOperationStarted`.
    for (const [name, value] of Object.entries(headers)) if (value !== undefined) raw.setHeader(name, value)
  } else {
    raw.writeHead(200, headers)
    // A quiet stream is not an idle connection.
    raw.socket?.setTimeout?.(0)
  }
  // This comes last, so that Fastify still answers if a header was invalid.
  reply.hijack()
  return canWriteToSocket(raw) ? raw.socket! : raw
}

/** An HTTP response that stays open and carries messages. SSE and multipart extend it. */
export abstract class ResponseStream extends Connection {
  readonly #response: ServerResponse
  readonly #socket: Socket | null
  #headersSent = false

  constructor (context: TransportContext, reply: FastifyReply, contentType: string) {
    const stream = hijack(reply, contentType)
    super(context, reply.log, context.heartbeats.http, stream, stream !== reply.raw)
    const request = reply.request.raw
    this.#response = reply.raw
    this.#socket = request.httpVersionMajor === 1 ? request.socket : null
    // The request's own `close` only says that its body has been read.
    const onClosed = (): void => this.onClosed()
    reply.raw.on('close', onClosed)
    // A pipelined response that never got its socket hears nothing when that closes.
    if (reply.raw.socket === null) this.#socket?.once('close', onClosed).setMaxListeners(0)
    // Node does not watch the socket of a request that asked for an upgrade.
    if ((request as { upgrade?: boolean }).upgrade === true) this.#socket?.once('end', () => this.destroy()).resume()
    if (hasDisconnected(reply)) process.nextTick(onClosed)
  }

  /** What comes first in the body. */
  protected abstract readonly preamble: ByteString
  /** What comes last in the body when the client is disconnected. */
  protected abstract disconnectNotice (reason: CloseReason): ByteString

  get writable (): boolean {
    return !this.#response.writableEnded && !this.#response.destroyed
  }

  /** The headers wait for this, so that a client which has seen the stream open misses no event. */
  override onOperationStarted (): void {
    this.sendHeaders()
  }

  sendHeaders (): void {
    if (this.#headersSent) return
    this.#headersSent = true
    this.#response.flushHeaders()
    this.outbox.push(this.preamble)
  }

  override sendHeartbeat (): void {
    if (this.#headersSent) super.sendHeartbeat()
  }

  protected writeErrors (operation: StreamOperation, errors: readonly GraphQLError[]): void {
    this.sendHeaders()
    const body = this.context.encoder.encodeErrors(errors, this.log, (formatted) => ({ errors: formatted }))
    this.writeResult(operation, body, undefined)
    this.writeComplete(operation)
  }

  protected writeClose (reason: CloseReason | undefined): void {
    this.sendHeaders()
    if (reason !== undefined) this.outbox.push(this.disconnectNotice(reason))
    this.outbox.writeAll()
    this.#response.end()
    // A socket that was kept alive would hold up a server that is closing, or take the client's retry to it.
    if (reason === undefined && !this.context.shutdown.begun) return
    this.#response.once('finish', () => this.#socket?.destroySoon?.())
  }

  protected destroy (): void {
    this.#response.destroy()
    this.onClosed()
  }
}
