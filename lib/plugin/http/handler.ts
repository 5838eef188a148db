// GraphQL over HTTP: one request in, and out either one result or a stream.
import type { FastifyReply, FastifyRequest } from 'fastify'
import { andThen, type MaybePromise, RequestError } from '../../core/index.js'
import type { Gateway, Inquiry } from '../gateway.js'
import { MultipartStream } from '../multipart/stream.js'
import { readParams } from '../params.js'
import { badRequest, HttpError } from '../refusal.js'
import { EventStream, FINISHED } from '../sse/distinct.js'
import type { Acceptance, PlainType, StreamType } from './accept.js'
import { answerBatch } from './batch.js'
import { hasLeft, ReplyAbort, sendJSON, sendRefusal } from './reply.js'
import { givenOf } from './request.js'

const STREAMS = { sse: EventStream, multipart: MultipartStream }

/** Throws or rejects with an `HttpError`. */
export function handleRequest (gateway: Gateway, request: FastifyRequest, reply: FastifyReply, acceptance: Acceptance): MaybePromise<void> {
  const { plain, stream, prefersStream } = acceptance
  if (plain === undefined && stream === undefined) throw notAcceptable(gateway, 'Send "Accept: application/json", or for a subscription')
  if (stream === 'sse' && request.headers['last-event-id'] === FINISHED) return void reply.code(204).send()

  const given = givenOf(request)
  if (Array.isArray(given)) return answerBatch(gateway, request, reply, given, plain)
  const inquiry = gateway.inquire(readParams(given, gateway.parseJSON))
  // Any page can make a browser send a GET, with its cookies.
  if (inquiry.type === 'mutation' && request.method === 'GET') throw badRequest('A mutation cannot be sent with GET. Use POST.', 405, { allow: 'POST' })

  if (stream !== undefined && (prefersStream || inquiry.type === 'subscription')) return answerAsStream(gateway, request, reply, inquiry, stream)
  if (inquiry.type === 'subscription') throw notAcceptable(gateway, 'A subscription has many results, so it cannot be answered as plain JSON. Send')
  return answerAsJSON(gateway, request, reply, inquiry, plain!)
}

function notAcceptable ({ options }: Gateway, advice: string): HttpError {
  const header = options.sse === false ? 'multipart/mixed;subscriptionSpec=1.0' : 'text/event-stream'
  return badRequest(`${advice} "Accept: ${header}".`, 406)
}

function answerAsJSON (gateway: Gateway, request: FastifyRequest, reply: FastifyReply, inquiry: Inquiry, type: PlainType): MaybePromise<void> {
  return andThen(gateway.admit(inquiry, request, { transport: 'http', reply }), (admitted) => {
    if (admitted instanceof RequestError) return sendRefusal(gateway, reply, admitted, type)
    const abort = new ReplyAbort(reply)
    return andThen(gateway.execute(admitted, abort), (result) => {
      sendJSON(gateway, reply, type, gateway.encoder.text(abort.sift(result), request.log, admitted.operation))
    })
  })
}

function answerAsStream (gateway: Gateway, request: FastifyRequest, reply: FastifyReply, inquiry: Inquiry, transport: StreamType): MaybePromise<void> {
  return andThen(gateway.admit(inquiry, request, { transport, reply }), (admitted) => {
    // Other errors go down the stream: an EventSource can't read the body of a refusal.
    if (admitted instanceof HttpError) return sendRefusal(gateway, reply, admitted)
    if (reply.sent || hasLeft(reply)) return void reply.hijack()
    const stream = new STREAMS[transport](gateway, reply)
    stream.work(() => stream.begin('')?.run(admitted, inquiry.params, request.headers['last-event-id'] || undefined))
  })
}
