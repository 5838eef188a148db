// GraphQL over HTTP: one request in, and out either one result or a stream.
import type { FastifyReply, FastifyRequest } from 'fastify'
import {
  type IncrementalFormat, isRecord, type MaybePromise, type Operation, type OperationType, type Responder
} from '../core/index.js'
import type { AcceptedTypes, JsonType, StreamType } from './http/accept.js'
import { answerBatch } from './http/batch.js'
import { JsonOrPartsResponder } from './http/json-or-parts.js'
import { hasDisconnected, JsonResponder, sendRefusal } from './http/reply.js'
import { rawParamsOf } from './http/request.js'
import { IncrementalStream } from './multipart/incremental-stream.js'
import { MultipartStream } from './multipart/multipart-stream.js'
import { COMPLETED_ID, EventStream } from './sse/event-stream.js'
import { isAnswered } from './transport/answered.js'
import { NetworkRequest } from './transport/network-request.js'
import type { StreamOperation } from './transport/stream-operation.js'
import type { TransportContext } from './transport/transport-context.js'
import { badRequest, HttpError, toRequestError } from './wire/http-error.js'
import { readParams, type RequestParams } from './wire/request-params.js'

const STREAMS = { sse: EventStream, multipart: MultipartStream }

/** Throws an `HttpError` for a malformed request. */
export function handleRequest (
  context: TransportContext,
  request: FastifyRequest,
  reply: FastifyReply,
  accepted: AcceptedTypes
): MaybePromise<void> {
  if (accepted.json === undefined && accepted.stream === undefined && accepted.parts === undefined) {
    throw notAcceptable(context, 'Send "Accept: application/json", or for a subscription')
  }
  if (accepted.stream === 'sse' && request.headers['last-event-id'] === COMPLETED_ID) return void reply.code(204).send()

  const raw = rawParamsOf(request)
  if (Array.isArray(raw)) return answerBatch(context, reply, raw, accepted.json)
  return new HttpRequest(context, readParams(raw, context.parseJSON), reply, accepted).run()
}

function notAcceptable ({ options }: TransportContext, advice: string): HttpError {
  const header = options.sse === false ? 'multipart/mixed;subscriptionSpec=1.0' : 'text/event-stream'
  return badRequest(`${advice} "Accept: ${header}".`, 406)
}

/** In Apollo's HTTP callback protocol, a router names a URL to which the subgraph is to post each event. */
function asksForCallbacks ({ extensions }: RequestParams): boolean {
  return isRecord(extensions?.subscription) && 'callbackUrl' in extensions.subscription
}

function noCallbackProtocol ({ options }: TransportContext): HttpError {
  const transports = [
    options.websocket !== false && 'WebSocket (graphql-transport-ws)',
    options.sse !== false && 'SSE ("Accept: text/event-stream")',
    'multipart HTTP ("Accept: multipart/mixed;subscriptionSpec=1.0")'
  ].filter(Boolean).join(' or ')
  return badRequest(`This server does not support the HTTP callback protocol. Subscribe over ${transports}.`, 406)
}

/**
 * The media type of a refusal that has a status. It depends on `Accept` alone, or it would tell a refused client
 * whether its subscription is valid. A client that asks for a stream gets plain JSON: Apollo Client would take
 * application/graphql-response+json for a result, and overlook the status.
 */
function refusalType ({ json, stream, prefersStream }: AcceptedTypes): JsonType | undefined {
  return prefersStream || stream === 'multipart' ? 'application/json' : json
}

/** A request that is answered on its own response: as JSON, or as a stream with this one operation. */
class HttpRequest extends NetworkRequest {
  readonly #reply: FastifyReply
  readonly #accepted: AcceptedTypes
  /** Set if the answer is to be a stream. */
  #streamType: StreamType | undefined
  #streamOperation: StreamOperation | undefined

  constructor (context: TransportContext, params: RequestParams, reply: FastifyReply, accepted: AcceptedTypes) {
    super(context, params, reply.request, { transport: 'http', reply })
    this.#reply = reply
    this.#accepted = accepted
  }

  override get after (): unknown {
    return this.request.headers['last-event-id'] || super.after
  }

  override get takesManyResults (): boolean {
    return this.#accepted.stream !== undefined
  }

  get partFormat (): IncrementalFormat | undefined {
    return this.#accepted.parts?.format
  }

  chooseAnswerForm (type: OperationType | undefined): void {
    const { prefersStream, parts } = this.#accepted
    const stream = type === 'subscription' ? this.#accepted.stream : parts?.stream ?? this.#accepted.stream
    if (stream === undefined || !(prefersStream || type === 'subscription')) return
    this.#streamType = stream
    this.stateContext.transport = stream === 'sse' ? 'sse' : 'multipart'
  }

  checkOperationType (type: OperationType): void {
    // Any page can make a browser send a GET, with its cookies.
    if (type === 'mutation' && this.request.method === 'GET') {
      throw badRequest('A mutation cannot be sent with GET. Use POST.', 405, { allow: 'POST' })
    }
    if (type !== 'subscription' || this.#streamType !== undefined) return
    if (asksForCallbacks(this.params)) throw noCallbackProtocol(this.context)
    throw notAcceptable(this.context, 'A subscription has many results, so it cannot be answered as plain JSON. Send')
  }

  openResponder (operation: Operation): Responder<void> | undefined {
    if (this.#streamType !== undefined) return this.#openStream()?.asResponder(operation)
    const { json, parts } = this.#accepted
    if (parts === undefined) return new JsonResponder(this.context, this.#reply, json!, operation)
    return new JsonOrPartsResponder(this.context, this.#reply, json!, operation, () => this.#openStream(parts.stream))
  }

  openSink (): StreamOperation | undefined {
    return this.#openStream()?.asSink(this)
  }

  refuse (thrown: unknown): void {
    if (this.#streamOperation !== undefined) return this.#streamOperation.refuse(thrown)
    const error = toRequestError(thrown)
    if (error instanceof HttpError) sendRefusal(this.context, this.#reply, error, refusalType(this.#accepted))
    else if (this.#streamType === undefined) sendRefusal(this.context, this.#reply, error, this.#accepted.json)
    // An error without a status of its own goes down the stream: an EventSource can't read the body of a refusal.
    else this.#openStream()?.refuse(error)
  }

  #openStream (type = this.#streamType!): StreamOperation | undefined {
    const reply = this.#reply
    if (isAnswered(reply)) return undefined
    if (hasDisconnected(reply)) return void reply.hijack()
    const stream = type === 'incremental'
      ? new IncrementalStream(this.context, reply, this.partFormat!)
      : new STREAMS[type](this.context, reply)
    return this.#streamOperation = stream.addOperation('')
  }
}
