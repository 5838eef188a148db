import type { FastifyReply } from 'fastify'
import { LazyAbort, type RequestError, type Result, type SignalSource } from '../../core/index.js'
import type { Gateway } from '../gateway.js'
import { HttpError } from '../refusal.js'
import type { PlainType } from './accept.js'

const CONTENT_TYPES = {
  'application/json': 'application/json; charset=utf-8',
  'application/graphql-response+json': 'application/graphql-response+json; charset=utf-8'
}

/** Every answer that is not a stream goes out here. The application has the reply too, and may have answered first. */
export function send (gateway: Gateway, reply: FastifyReply, text?: string): void {
  if (reply.sent) return
  // The server has closed its idle connections already, and would wait for this one to time out.
  if (gateway.shutdown.begun && reply.request.raw.httpVersionMajor === 1) reply.header('connection', 'close')
  reply.send(text)
}

export function sendJSON (gateway: Gateway, reply: FastifyReply, type: PlainType, text: string): void {
  send(gateway, reply.header('content-type', CONTENT_TYPES[type]), text)
}

export function sendRefusal (gateway: Gateway, reply: FastifyReply, refusal: RequestError, type: PlainType = 'application/json'): void {
  const text = gateway.encoder.text({ errors: refusal.errors }, reply.log)
  if (reply.sent) return
  // A cache that kept "PersistedQueryNotFound", which may come with a 200, would go on saying so.
  reply.header('cache-control', 'no-store')
  // Under application/json, the specification keeps the status for faults of the request's form.
  if (refusal instanceof HttpError) reply.code(refusal.statusCode).headers(refusal.headers ?? {})
  else if (type !== 'application/json') reply.code(400)
  sendJSON(gateway, reply, type, text)
}

export function hasLeft ({ raw }: FastifyReply): boolean {
  const { stream } = raw as { stream?: { destroyed: boolean } }
  return raw.destroyed || (stream ?? raw.socket)?.destroyed === true
}

/** Aborts if the client leaves before it has its answer. It listens only once a resolver asks. */
export class ReplyAbort implements SignalSource {
  readonly #reply: FastifyReply
  #abort: LazyAbort | undefined

  constructor (reply: FastifyReply) {
    this.#reply = reply
  }

  get signal (): AbortSignal {
    if (this.#abort === undefined) {
      const abort = this.#abort = new LazyAbort()
      const { raw } = this.#reply
      const closed = (): void => {
        if (!raw.writableEnded) abort.abort()
      }
      if (hasLeft(this.#reply)) closed()
      else raw.once('close', closed)
    }
    return this.#abort.signal
  }

  /** Drops the errors of resolvers that obeyed the signal. They are no faults, and would be logged as such. */
  sift (result: Result): Result {
    if (result.errors === undefined || this.#abort?.signal.aborted !== true) return result
    return { ...result, errors: result.errors.filter(({ originalError }) => originalError?.name !== 'AbortError') }
  }
}
