import type { FastifyReply } from 'fastify'
import type { LaterParts, Operation, Result } from '../../core/index.js'
import { GOING_AWAY } from '../transport/close-reason.js'
import { interruptionError } from '../transport/part-sender.js'
import type { StreamOperation } from '../transport/stream-operation.js'
import type { TransportContext } from '../transport/transport-context.js'
import type { JsonType } from './accept.js'
import { JsonResponder } from './reply.js'

/** For a client that takes JSON and a stream: the stream is opened only if the result has later parts. */
export class JsonOrPartsResponder extends JsonResponder {
  readonly #openStream: () => StreamOperation | undefined

  constructor (
    context: TransportContext,
    reply: FastifyReply,
    type: JsonType,
    operation: Operation,
    openStream: () => StreamOperation | undefined
  ) {
    super(context, reply, type, operation)
    this.#openStream = openStream
  }

  override respond (result: Result, operation: Operation, later?: LaterParts): void {
    if (later === undefined) return super.respond(result, operation)
    if (this.context.shutdown.begun) {
      // No stream opens any more, and a mutation must still be answered.
      later.cancel()
      const errors = [...result.errors ?? [], interruptionError(GOING_AWAY)]
      return super.respond({ errors, data: result.data, extensions: result.extensions }, operation)
    }
    this.context.shutdown.executionFinished(operation.type)
    let stream: StreamOperation | undefined
    try {
      stream = this.#openStream()
    } finally {
      if (stream === undefined) later.cancel()
    }
    stream?.sendParts(result, later)
  }
}
