import type { FastifyReply } from 'fastify'
import { LazyAbort, type Operation, type RequestError, type Responder, type Result } from '../../core/index.js'
import { isAnswered } from '../transport/answered.js'
import type { TransportContext } from '../transport/transport-context.js'
import { HttpError } from '../wire/http-error.js'
import { RequestLog } from '../wire/request-log.js'
import type { StatusChoice } from '../wire/result-encoder.js'
import type { JsonType } from './accept.js'

const CONTENT_TYPES = {
  'application/json': 'application/json; charset=utf-8',
  'application/graphql-response+json': 'application/graphql-response+json; charset=utf-8'
}

/** Sends any answer that is not a stream, unless the application, which has the reply too, has answered first. */
export function send (context: TransportContext, reply: FastifyReply, text?: string): void {
  if (isAnswered(reply)) return
  // At shutdown, the server has closed its idle connections already, and would wait for this one to time out.
  if (context.shutdown.begun && reply.request.raw.httpVersionMajor === 1) reply.header('connection', 'close')
  reply.send(text)
}

export function sendJSON (context: TransportContext, reply: FastifyReply, type: JsonType, text: string): void {
  if (!isAnswered(reply)) send(context, reply.header('content-type', CONTENT_TYPES[type]), text)
}

export function sendRefusal (
  context: TransportContext,
  reply: FastifyReply,
  refusal: RequestError,
  type: JsonType = 'application/json'
): void {
  // Under application/json, the specification keeps error statuses for malformed requests.
  const byMediaType = type === 'application/json' ? reply.statusCode : 400
  const status: StatusChoice = { byDefault: refusal instanceof HttpError ? refusal.statusCode : byMediaType }
  const log = new RequestLog(reply.request, context.engine.log)
  const text = context.encoder.encodeText({ errors: refusal.errors }, log, undefined, status)
  if (isAnswered(reply)) return
  // A cache that kept "PersistedQueryNotFound", which may come with a 200, would go on saying so.
  reply.header('cache-control', 'no-store')
  if (refusal instanceof HttpError) reply.headers(refusal.headers ?? {})
  reply.code(status.chosen ?? status.byDefault)
  sendJSON(context, reply, type, text)
}

export function hasDisconnected ({ raw }: FastifyReply): boolean {
  const { stream } = raw as { stream?: { destroyed: boolean } }
  return raw.destroyed || (stream ?? raw.socket)?.destroyed === true
}

/**
 * A reply that will have a JSON body: the result of one operation, or those of a batch. Its `signal` aborts if the
 * client disconnects, or if Fastify's `handlerTimeout` answers first.
 */
export class JsonReply {
  protected readonly context: TransportContext
  protected readonly reply: FastifyReply
  #abort: LazyAbort | undefined
  #sent = false
  /** With the option `httpStatus`, one for each result that was encoded. */
  #statuses: StatusChoice[] | undefined

  constructor (context: TransportContext, reply: FastifyReply) {
    this.context = context
    this.reply = reply
  }

  /** The reply is watched only once a resolver asks for the signal. */
  get signal (): AbortSignal {
    if (this.#abort === undefined) {
      const abort = this.#abort = new LazyAbort()
      const { raw } = this.reply
      const onClose = (): void => {
        // `request.signal` is no help: for a POST it aborts as soon as the body has been read.
        const timedOut = !this.#sent && this.reply.request.routeOptions.handlerTimeout > 0
        if (timedOut || !raw.writableEnded) abort.abort()
      }
      if (raw.writableEnded || hasDisconnected(this.reply)) onClose()
      else raw.once('close', onClose)
    }
    return this.#abort.signal
  }

  /** `ownStatus` is that of a refusal which has one. */
  protected encode (result: Result, operation?: Operation, ownStatus?: number): string {
    const { context: { encoder, engine, options }, reply } = this
    const status = options.httpStatus && { byDefault: ownStatus ?? reply.statusCode }
    if (status !== undefined) (this.#statuses ??= []).push(status)
    return encoder.encodeText(result, new RequestLog(reply.request, engine.log), operation, status)
  }

  /** A batch takes a status from `httpStatus` only if that chose the same one for each of its results. */
  send (type: JsonType, text: string): void {
    const status = this.#statuses?.[0].chosen
    const isUnanimous = status !== undefined && this.#statuses!.every(({ chosen }) => chosen === status)
    if (isUnanimous && !isAnswered(this.reply)) this.reply.code(status)
    this.#sent = !this.reply.sent
    sendJSON(this.context, this.reply, type, text)
  }

  /** A resolver that obeyed the signal has not failed, and its error should not be logged as unexpected. */
  protected withoutAbortErrors (result: Result): Result {
    if (result.errors === undefined || this.#abort?.signal.aborted !== true) return result
    return { ...result, errors: result.errors.filter(({ originalError }) => originalError?.name !== 'AbortError') }
  }
}

/** Sends the result of a query or mutation as the reply's JSON body. */
export class JsonResponder extends JsonReply implements Responder<void> {
  readonly #type: JsonType

  constructor (context: TransportContext, reply: FastifyReply, type: JsonType, operation: Operation) {
    super(context, reply)
    this.#type = type
    context.shutdown.executionStarted(operation.type)
  }

  respond (result: Result, operation: Operation): void {
    this.context.shutdown.executionFinished(operation.type)
    this.send(this.#type, this.encode(this.withoutAbortErrors(result), operation))
  }
}
