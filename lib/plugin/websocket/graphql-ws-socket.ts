import type { GraphQLError } from 'graphql'
import { describe, isRecord } from '../../core/index.js'
import type { StreamOperation } from '../transport/stream-operation.js'
import { type ByteString, NO_BYTES, toBytes } from '../wire/bytes.js'
import { badRequest } from '../wire/http-error.js'
import { readOperationId, readParams } from '../wire/request-params.js'
import { CONNECTION_ACK, SocketConnection } from './socket-connection.js'

/** The subprotocol `graphql-transport-ws`, of the graphql-ws library. */
export class GraphqlWsSocket extends SocketConnection {
  protected handleMessage ({ type, id, payload }: Record<string, unknown>): void {
    switch (type) {
      case 'connection_init': return void this.initialise(payload)
      case 'subscribe':
        return this.startOperation(readOperationId(id, 'id'), readParams(payload, this.context.parseJSON))
      case 'complete': return this.cancelOperation(readOperationId(id, 'id'))
      case 'ping': return this.#answerPing(payload)
      case 'pong': return
      default: throw badRequest(`A client's message cannot have the type ${describe(type)}.`)
    }
  }

  #answerPing (payload: unknown): void {
    if (payload != null && !isRecord(payload)) {
      throw badRequest(`The payload of a ping must be an object, got ${describe(payload)}.`)
    }
    if (!this.checkRoomForPong()) return
    let text = '{"type":"pong"}'
    try {
      if (payload != null) text = JSON.stringify({ type: 'pong', payload })
    } catch {
      // The payload is too deep to write back. The protocol does not ask for the echo.
    }
    this.writeFrame(NO_BYTES, toBytes(text))
  }

  protected acknowledge (): void {
    this.writeFrame(CONNECTION_ACK)
  }

  protected resultPrefix (id: string): ByteString {
    return this.messagePrefix('next', id)
  }

  protected writeErrors ({ id }: StreamOperation, errors: readonly GraphQLError[]): void {
    const payload = this.context.encoder.encodeErrors(errors, this.log, (formatted) => formatted)
    this.writeMessage(this.messagePrefix('error', id), payload)
  }
}
