// graphql-sse's single-connection mode: PUT reserves a stream, GET opens it, POST adds an operation, DELETE ends one.
import { randomBytes } from 'node:crypto'
import type { FastifyReply, FastifyRequest } from 'fastify'
import { LRUCache } from 'lru-cache'
import {
  andThen, describe, isRecord, type IncrementalFormat, type MaybePromise, type Operation
} from '../../core/index.js'
import { logLateCookies, logUnsavedSession } from '../http/cookies.js'
import { hasDisconnected, send, sendRefusal } from '../http/reply.js'
import { queryOf, rawParamsOf } from '../http/request.js'
import { ResponseStream } from '../http/response-stream.js'
import type { CloseReason } from '../transport/close-reason.js'
import { NetworkRequest } from '../transport/network-request.js'
import type { StreamOperation } from '../transport/stream-operation.js'
import type { TransportContext } from '../transport/transport-context.js'
import { asByteString, type Bytes, type ByteString, toByteString } from '../wire/bytes.js'
import { badRequest, HttpError, toRequestError } from '../wire/http-error.js'
import { readOperationId, readParams, type RequestParams } from '../wire/request-params.js'
import { COMMENT, disconnectComment, EVENT_STREAM, RECONNECT_RESULT } from './frames.js'

const TOKEN_HEADER = 'x-graphql-event-stream-token'
// A client opens its stream right after it reserves it. So in a flood of reservations, the oldest can be dropped.
const RESERVATIONS = { max: 10_000, ttl: 30_000 }
/**
 * The pause between the request to reconnect and the end of the stream. A graphql-sse client with `lazy: false` notices
 * the end only if it has finished with the last results by then.
 */
const END_DELAY_MS = 100
const RESULT_SUFFIX = asByteString('}\n\n')

/** An event stream that carries any number of operations, each under its id. */
class MultiplexedStream extends ResponseStream {
  protected readonly preamble = COMMENT
  protected readonly disconnectNotice = disconnectComment
  readonly #releaseToken: () => void
  #askedToReconnect = false

  constructor (context: TransportContext, reply: FastifyReply, releaseToken: () => void) {
    super(context, reply, EVENT_STREAM)
    this.#releaseToken = releaseToken
  }

  protected resultPrefix (id: string): ByteString {
    return toByteString(`event: next\ndata: {"id":${JSON.stringify(id)},"payload":`)
  }

  protected writeResult ({ prefix }: StreamOperation, body: Bytes): void {
    this.outbox.push(prefix, body, RESULT_SUFFIX)
  }

  protected writeComplete ({ id }: StreamOperation): void {
    this.outbox.push(toByteString(`event: complete\ndata: ${JSON.stringify({ id })}\n\n`))
  }

  protected writeHeartbeat (): void {
    this.outbox.push(COMMENT)
  }

  protected override beforeCancelSubscription (operation: StreamOperation): void {
    if (!operation.wantsProgress) return
    this.#askedToReconnect = true
    this.writeResult(operation, RECONNECT_RESULT)
  }

  protected override endResponse (reason: CloseReason | undefined): void {
    if (this.#askedToReconnect) setTimeout(() => super.endResponse(reason), END_DELAY_MS)
    else super.endResponse(reason)
  }

  protected override onClosed (): void {
    super.onClosed()
    this.#releaseToken()
  }
}

/**
 * Answers the POST of an operation. If the stream has ended meanwhile, a 202 would leave the client waiting for results
 * for ever, so it gets a 409, which makes it start again.
 */
function answerPost (context: TransportContext, reply: FastifyReply, resultsWillFollow: boolean): void {
  if (resultsWillFollow) send(context, reply.code(202))
  else sendRefusal(context, reply, badRequest('The stream has ended. Reserve another with PUT.', 409))
}

/** The POST that starts an operation. It gets a status, and the results go down the stream. */
class OperationPost extends NetworkRequest {
  readonly #reply: FastifyReply
  readonly #stream: MultiplexedStream
  readonly #operation: StreamOperation
  #opened = false

  constructor (params: RequestParams, reply: FastifyReply, stream: MultiplexedStream, operation: StreamOperation) {
    super(stream.context, params, reply.request, { transport: 'sse', reply })
    this.#reply = reply
    this.#stream = stream
    this.#operation = operation
  }

  get partFormat (): IncrementalFormat | undefined {
    return this.context.engine.incrementalFormat
  }

  /** The 202 does not wait for the resolvers, so a cookie that they set after an `await` can't be sent. */
  override run (): MaybePromise<void> {
    logLateCookies(this.#reply)
    return andThen(super.run(), () => {
      if (this.#operation.mutating && this.#reply.sent) logUnsavedSession(this.request)
    })
  }

  openResponder (operation: Operation): StreamOperation | undefined {
    return this.#open().asResponder(operation)
  }

  openSink (): StreamOperation | undefined {
    return this.#open().asSink(this)
  }

  started (): void {
    // A mutation that has started is answered even on a stream that is closing.
    answerPost(this.context, this.#reply, this.#stream.isOpen || this.#operation.mutating)
  }

  refuse (thrown: unknown): void {
    const error = toRequestError(thrown)
    if (error instanceof HttpError && !this.#opened) {
      this.#cancel()
      return sendRefusal(this.context, this.#reply, error)
    }
    // Other errors go down the stream: the client takes any status but 202 for a network error, and retries.
    this.#open().refuse(error)
    this.started()
  }

  #open (): StreamOperation {
    this.#opened = true
    // A client that cancels an operation before its 202 only aborts this request, and sends no DELETE.
    if (hasDisconnected(this.#reply)) this.#cancel()
    return this.#operation
  }

  #cancel (): void {
    if (!this.#operation.done) this.#stream.cancelOperation(this.#operation.id)
  }
}

/** The reserved and open streams of one registration, by token. */
export class SingleConnections {
  readonly #context: TransportContext
  readonly #reserved = new LRUCache<string, true>(RESERVATIONS)
  readonly #streams = new Map<string, MultiplexedStream>()

  constructor (context: TransportContext) {
    this.#context = context
  }

  /**
   * Whether a request belongs to the single-connection mode. The parameter `token` alone does not show that, because
   * applications use `?token=` for credentials too.
   */
  static matches (request: FastifyRequest): boolean {
    const { method, headers, body } = request
    if (method === 'PUT' || method === 'DELETE' || headers[TOKEN_HEADER] !== undefined) return true
    const { token, query, documentId, extensions } = request.query as Record<string, unknown>
    if (token === undefined) return false
    if (method === 'GET') return (query ?? documentId ?? extensions) === undefined
    return isRecord(body) && isRecord(body.extensions) && 'operationId' in body.extensions
  }

  /** Throws an `HttpError`. */
  handle (request: FastifyRequest, reply: FastifyReply): MaybePromise<void> {
    if (request.method === 'PUT') return this.#reserve(reply)
    const token = request.headers[TOKEN_HEADER] ?? queryOf(request).token
    if (typeof token !== 'string') {
      throw badRequest(`The request names no stream. Send its token in the header ${TOKEN_HEADER}.`)
    }
    const stream = this.#streams.get(token)
    if (stream === undefined && !this.#reserved.has(token)) {
      throw badRequest('No stream has this token. It may have expired: reserve another with PUT.', 404)
    }

    if (request.method === 'GET' || (request.method === 'POST' && request.body === undefined)) {
      if (stream !== undefined) throw badRequest('The stream is open already.', 409)
      return this.#openStream(token, reply)
    }
    if (!stream?.isOpen) throw badRequest('The stream is not open. Open it with GET, then send operations.', 409)
    if (request.method === 'POST') return this.#startOperation(stream, reply)
    stream.cancelOperation(readOperationId(queryOf(request).operationId, 'operationId'))
    send(this.#context, reply)
  }

  #reserve (reply: FastifyReply): void {
    const token = randomBytes(24).toString('base64url')
    this.#reserved.set(token, true)
    send(this.#context, reply.code(201).type('text/plain; charset=utf-8'), token)
  }

  #openStream (token: string, reply: FastifyReply): void {
    const stream = new MultiplexedStream(this.#context, reply, () => this.#streams.delete(token))
    this.#reserved.delete(token)
    this.#streams.set(token, stream)
    stream.sendHeaders()
    if (this.#context.shutdown.begun) stream.shutDown()
  }

  #startOperation (stream: MultiplexedStream, reply: FastifyReply): void {
    // Files are deleted when their response ends, and the 202 does not wait for the resolvers.
    if (this.#context.pendingFiles.has(reply.request)) throw badRequest('Send an upload without a stream\'s token.')
    const params = readParams(rawParamsOf(reply.request), this.#context.parseJSON)
    const id = readOperationId(params.extensions?.operationId, 'extensions.operationId')
    if (stream.hasOperation(id)) throw badRequest(`An operation with the id ${describe(id)} is running already.`, 409)
    const operation = stream.addOperation(id)
    if (operation === undefined) answerPost(this.#context, reply, stream.isOpen)
    else stream.runTask(() => new OperationPost(params, reply, stream, operation).run())
  }
}
