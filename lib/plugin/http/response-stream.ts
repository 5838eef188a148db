import { type OutgoingHttpHeaders, ServerResponse, validateHeaderName, validateHeaderValue } from 'node:http'
import type { Socket } from 'node:net'
import type { Writable } from 'node:stream'
import type { FastifyReply } from 'fastify'
import type { GraphQLError } from 'graphql'
import type { CloseReason } from '../transport/close-reason.js'
import { Connection } from '../transport/connection.js'
import type { StreamOperation } from '../transport/stream-operation.js'
import type { TransportContext } from '../transport/transport-context.js'
import type { ByteString } from '../wire/bytes.js'
import { collectCookies, logLateCookies, logUnsavedSession } from './cookies.js'
import { hasDisconnected } from './reply.js'

const BODY_HEADERS = ['content-length', 'content-encoding', 'transfer-encoding']
const HTTP_1_HEADERS = ['connection', 'keep-alive']

/** Takes the response over from Fastify. Gives the stream to write to. */
function hijack (reply: FastifyReply, contentType: string): Writable {
  const { raw, request } = reply
  // This comes first, so that Fastify still answers if a hook has set an invalid header.
  for (const [name, value] of Object.entries(reply.getHeaders())) {
    validateHeaderName(name)
    validateHeaderValue(name, String(value))
  }
  reply.header('content-type', contentType).hijack()
  // Fastify's `connectionTimeout` must not close a stream that merely has no events.
  if (request.raw.httpVersionMajor === 1) raw.socket?.setTimeout?.(0)
  // Node makes four socket writes for each chunk of a response. The outbox makes one, by framing the chunk itself and
  // writing to the socket. It can't if something, such as compression, has wrapped the response's `write`.
  const isPlain = raw.write === ServerResponse.prototype.write && request.raw.httpVersion === '1.1'
  return isPlain && raw.socket !== null ? raw.socket : raw
}

/** The headers that hooks and resolvers have set, made fit for a stream. */
function streamHeaders (reply: FastifyReply): OutgoingHttpHeaders {
  const { httpVersion, httpVersionMajor } = reply.request.raw
  for (const name of httpVersionMajor > 1 ? [...BODY_HEADERS, ...HTTP_1_HEADERS] : BODY_HEADERS) {
    if (reply.hasHeader(name)) reply.removeHeader(name)
  }
  return {
    ...reply.getHeaders(),
    // The outbox may write the chunks itself, so Node must not choose another framing.
    ...httpVersion === '1.1' && { 'transfer-encoding': 'chunked' },
    'cache-control': [reply.getHeader('cache-control') ?? [], 'no-cache, no-transform'].flat().join(', '),
    // Without this, nginx holds events back until its buffer is full.
    'x-accel-buffering': 'no'
  } as OutgoingHttpHeaders
}

/**
 * An HTTP response that stays open and carries messages. SSE and multipart extend it.
 * The headers of a subscription go out once it is registered, so that a client which has seen the stream open misses
 * no event. Those of a query or mutation go out with its first result, so that its resolvers can set cookies.
 */
export abstract class ResponseStream extends Connection {
  protected readonly response: ServerResponse
  readonly #socket: Socket | null
  /** Kept until the headers are sent, or longer if a heartbeat sent them early. An idle stream should hold little. */
  #reply: FastifyReply | undefined
  /** `collecting` lasts while the application's `onSend` hooks run. */
  #headers: 'unsent' | 'collecting' | 'sent' = 'unsent'
  #afterHeaders: (() => void) | undefined
  /** For a query or mutation, how many heartbeats were due while its headers were held back for its cookies. */
  #skippedHeartbeats: number | undefined

  constructor (context: TransportContext, reply: FastifyReply, contentType: string) {
    const stream = hijack(reply, contentType)
    super(context, reply.request, context.heartbeats.http, stream, stream !== reply.raw)
    const request = reply.request.raw
    this.response = reply.raw
    this.#reply = reply
    this.#socket = request.httpVersionMajor === 1 ? request.socket : null
    this.outbox.pause()
    this.#watchResponse()
    // Node does not watch the socket of a request that asked for an upgrade.
    if ((request as { upgrade?: boolean }).upgrade === true) this.#socket?.once('end', () => this.destroy()).resume()
    if (hasDisconnected(reply)) process.nextTick(() => this.onClosed())
  }

  #watchResponse (): void {
    // The request's own `close` only says that its body has been read.
    const onClosed = (): void => this.onClosed()
    this.response.on('close', onClosed)
    // A pipelined response that never got its socket hears nothing when that closes.
    if (this.response.socket === null) this.#socket?.once('close', onClosed).setMaxListeners(0)
  }

  /** What comes first in the body. */
  protected abstract readonly preamble: ByteString
  /** What comes last in the body when the client is disconnected. */
  protected abstract disconnectNotice (reason: CloseReason): ByteString

  get writable (): boolean {
    return !this.response.writableEnded && !this.response.destroyed
  }

  override onExecutionStarted (): void {
    this.#skippedHeartbeats = 0
  }

  override onSubscriptionRegistered (): void {
    this.sendHeaders()
  }

  protected override beforeMessage (): void {
    this.sendHeaders()
  }

  /** Starts the response. Messages may be queued at once, and wait in the outbox until the headers are written. */
  sendHeaders (): void {
    if (this.#headers !== 'unsent') return
    this.#headers = 'collecting'
    const reply = this.#reply!
    this.#reply = undefined
    this.outbox.push(this.preamble)
    const headers = streamHeaders(reply)
    logLateCookies(reply)
    collectCookies(reply, (cookies) => this.runTask(() => {
      this.#writeHeaders(cookies === undefined ? headers : { ...headers, 'set-cookie': cookies as string[] })
    }))
  }

  #writeHeaders (headers: OutgoingHttpHeaders): void {
    this.#headers = 'sent'
    if (!this.writable) return
    try {
      this.response.writeHead(200, headers)
    } catch (error) {
      this.destroy()
      throw error
    }
    this.response.flushHeaders()
    this.outbox.resume()
    this.#afterHeaders?.()
  }

  override sendHeartbeat (): void {
    if (this.#headers === 'sent') return super.sendHeartbeat()
    // The first heartbeat is skipped: all streams share one timer, so it may come right after the request. At the
    // second the headers go out, because proxies need a sign of life.
    if (this.#skippedHeartbeats === undefined || this.#skippedHeartbeats++ !== 1) return
    const reply = this.#reply
    this.sendHeaders()
    this.#reply = reply
  }

  protected writeErrors (operation: StreamOperation, errors: readonly GraphQLError[]): void {
    this.sendHeaders()
    const body = this.context.encoder.encodeErrors(errors, this.log, (formatted) => ({ errors: formatted }))
    this.writeResult(operation, body, undefined)
    this.writeComplete(operation)
  }

  protected writeClose (reason: CloseReason | undefined): void {
    this.sendHeaders()
    const close = (): void => {
      if (this.#reply !== undefined) logUnsavedSession(this.#reply.request)
      if (reason !== undefined) this.outbox.push(this.disconnectNotice(reason))
      this.outbox.writeAll()
      this.endResponse(reason)
    }
    if (this.#headers === 'sent') close()
    else this.#afterHeaders = close
  }

  protected endResponse (reason: CloseReason | undefined): void {
    this.response.end()
    // A socket that was kept alive would hold up a server that is closing, or take the client's retry to it.
    if (reason === undefined && !this.context.shutdown.begun) return
    this.response.once('finish', () => this.#socket?.destroySoon?.())
  }

  protected destroy (): void {
    this.response.destroy()
    this.onClosed()
  }
}
