import type { GraphQLError } from 'graphql'
import {
  codedError, ExpiredError, type LaterPart, type LaterParts, type PartSink, type Result
} from '../../core/index.js'
import { CloseCode, type CloseReason } from './close-reason.js'
import type { Connection } from './connection.js'
import type { StreamOperation } from './stream-operation.js'

/** The error of the fragments and lists that were still pending when the server ended their response. */
export function interruptionError ({ code, message }: CloseReason): GraphQLError {
  if (code === CloseCode.Forbidden) return new ExpiredError().errors[0]
  return codedError('RESPONSE_INTERRUPTED', `The server ended the response early. ${message}`)
}

/**
 * Sends the parts of a response with `@defer` or `@stream` down a connection. Once the first part is out, the
 * operation always completes: a client would retry one that was cut off, and so run a mutation twice. urql would
 * not retry, and would take what it has for the whole.
 */
export class PartSender implements PartSink {
  readonly #connection: Connection
  readonly #operation: StreamOperation
  readonly #later: LaterParts

  constructor (connection: Connection, operation: StreamOperation, later: LaterParts) {
    this.#connection = connection
    this.#operation = operation
    this.#later = later
  }

  start (first: Result): void {
    this.next(first)
    const { closeReason } = this.#connection
    // A mutation is waited for when its connection closes, but its later parts are not.
    if (closeReason !== undefined) this.interrupt(closeReason)
    else this.#connection.runTask(() => this.#later.send(this))
  }

  next (part: Result | LaterPart): void {
    const connection = this.#connection
    const { body, isLast } = connection.context.encoder.encodePart(part, connection.log)
    if (isLast) this.#later.cancel()
    connection.sendPart(this.#operation, body, isLast)
  }

  ready (): Promise<void> | undefined {
    return this.#connection.outbox.ready()
  }

  expired (): void {
    this.#operation.ended({ reason: 'expired' })
  }

  interrupt (reason: CloseReason): void {
    if (!this.#operation.done) this.next(this.#later.interrupt(interruptionError(reason)))
  }

  cancel (): void {
    this.#later.cancel()
  }
}
