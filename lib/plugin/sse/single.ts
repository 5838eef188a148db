// graphql-sse's single-connection mode: PUT reserves a stream, GET opens it, POST adds an operation, DELETE ends one.
import { randomBytes } from 'node:crypto'
import type { FastifyReply, FastifyRequest } from 'fastify'
import { LRUCache } from 'lru-cache'
import { andThen, describe, isRecord, type MaybePromise } from '../../core/index.js'
import { type Bytes, toByteString } from '../bytes.js'
import { type Exchange, readId } from '../exchange.js'
import type { Gateway } from '../gateway.js'
import { hasLeft, send, sendRefusal } from '../http/reply.js'
import { givenOf, queryOf } from '../http/request.js'
import { HttpStream } from '../http/stream.js'
import { readParams } from '../params.js'
import { badRequest, HttpError } from '../refusal.js'
import { COMMENT, cutComment, EVENT_STREAM } from './frames.js'

const TOKEN_HEADER = 'x-graphql-event-stream-token'
// A client opens its stream right after it reserves it, so under a flood the oldest reservations can go.
const RESERVATIONS = { max: 10_000, ttl: 30_000 }

class SharedStream extends HttpStream {
  protected readonly preamble = COMMENT
  protected readonly farewell = cutComment
  readonly #onGone: () => void

  constructor (gateway: Gateway, reply: FastifyReply, onGone: () => void) {
    super(gateway, reply, EVENT_STREAM)
    this.#onGone = onGone
  }

  protected labelOf (id: string): string {
    return toByteString(`event: next\ndata: {"id":${JSON.stringify(id)},"payload":`)
  }

  protected writeNext ({ label }: Exchange, body: Bytes): void {
    this.outbox.push(label, body, '}\n\n')
  }

  protected writeComplete ({ id }: Exchange): void {
    this.outbox.push(toByteString(`event: complete\ndata: ${JSON.stringify({ id })}\n\n`))
  }

  protected writeHeartbeat (): void {
    this.outbox.push(COMMENT)
  }

  protected override gone (): void {
    super.gone()
    this.#onGone()
  }
}

export class SingleConnections {
  readonly #gateway: Gateway
  readonly #reserved = new LRUCache<string, true>(RESERVATIONS)
  readonly #streams = new Map<string, SharedStream>()

  constructor (gateway: Gateway) {
    this.#gateway = gateway
  }

  /** Whether a request is of this mode. Applications use `?token=` for credentials too, so that alone does not say. */
  static claims (request: FastifyRequest): boolean {
    if (request.method === 'PUT' || request.method === 'DELETE' || request.headers[TOKEN_HEADER] !== undefined) return true
    const { token, query, documentId, extensions } = request.query as Record<string, unknown>
    if (token === undefined) return false
    if (request.method === 'GET') return (query ?? documentId ?? extensions) === undefined
    return isRecord(request.body) && isRecord(request.body.extensions) && 'operationId' in request.body.extensions
  }

  /** Throws an `HttpError`. */
  handle (request: FastifyRequest, reply: FastifyReply): MaybePromise<void> {
    if (request.method === 'PUT') return this.#reserve(reply)
    const token = request.headers[TOKEN_HEADER] ?? queryOf(request).token
    if (typeof token !== 'string') throw badRequest(`The request names no stream. Send its token in the header ${TOKEN_HEADER}.`)
    const stream = this.#streams.get(token)
    if (stream === undefined && !this.#reserved.has(token)) throw badRequest('No stream has this token. It may have expired: reserve another with PUT.', 404)

    if (request.method === 'GET' || (request.method === 'POST' && request.body === undefined)) {
      if (stream !== undefined) throw badRequest('The stream is open already.', 409)
      return this.#open(token, reply)
    }
    if (stream?.open !== true) throw badRequest('The stream is not open. Open it with GET, then send operations.', 409)
    if (request.method === 'POST') return this.#start(stream, request, reply)
    stream.cancel(readId(queryOf(request).operationId, 'operationId'))
    send(this.#gateway, reply)
  }

  #reserve (reply: FastifyReply): void {
    const token = randomBytes(24).toString('base64url')
    this.#reserved.set(token, true)
    send(this.#gateway, reply.code(201).type('text/plain; charset=utf-8'), token)
  }

  #open (token: string, reply: FastifyReply): void {
    const stream = new SharedStream(this.#gateway, reply, () => this.#streams.delete(token))
    this.#reserved.delete(token)
    this.#streams.set(token, stream)
    stream.started()
    if (this.#gateway.shutdown.begun) stream.shutDown()
  }

  #start (stream: SharedStream, request: FastifyRequest, reply: FastifyReply): MaybePromise<void> {
    const gateway = this.#gateway
    const params = readParams(givenOf(request), gateway.parseJSON)
    const id = readId(params.extensions?.operationId, 'extensions.operationId')
    if (stream.has(id)) throw badRequest(`An operation with the id ${describe(id)} is running already.`, 409)
    const exchange = stream.begin(id)
    if (exchange === undefined) return this.#accept(stream.open, reply)

    const inquiry = gateway.inquire(params)
    return andThen(gateway.admit(inquiry, request, { transport: 'sse', reply }), (admitted) => {
      // A client that calls an operation off before its 202 only aborts this request, and sends no DELETE.
      if (!exchange.over && (admitted instanceof HttpError || hasLeft(reply))) stream.cancel(id)
      if (admitted instanceof HttpError) return sendRefusal(gateway, reply, admitted)
      const mutates = inquiry.type === 'mutation' && !exchange.over
      // Other errors go down the stream: the client takes any status but 202 for a network fault, and retries.
      stream.work(() => exchange.run(admitted, params))
      this.#accept(stream.open || mutates, reply)
    })
  }

  /** A client whose stream ended before its 202 came would wait for results for ever. Any other status makes it start again. */
  #accept (answerable: boolean, reply: FastifyReply): void {
    if (answerable) send(this.#gateway, reply.code(202))
    else sendRefusal(this.#gateway, reply, badRequest('The stream has ended. Reserve another with PUT.', 409))
  }
}
