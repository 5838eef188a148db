import type { GraphQLError } from 'graphql'
import { describe, isPromise } from '../../core/index.js'
import { NORMAL_CLOSURE } from '../transport/close-reason.js'
import type { StreamOperation } from '../transport/stream-operation.js'
import { asByteString, type ByteString } from '../wire/bytes.js'
import { badRequest } from '../wire/http-error.js'
import { readOperationId, readParams } from '../wire/request-params.js'
import { CONNECTION_ACK, SocketConnection } from './socket-connection.js'

const KEEP_ALIVE = asByteString('{"type":"ka"}')
const FORBIDDEN = asByteString('{"type":"connection_error","payload":{"message":"Forbidden"}}')

/** The older subprotocol `graphql-ws`, of the subscriptions-transport-ws library. */
export class LegacySocket extends SocketConnection {
  protected handleMessage ({ type, id, payload }: Record<string, unknown>): void {
    switch (type) {
      case 'connection_init': return this.#initialise(payload)
      case 'start': {
        const params = readParams(payload, this.context.parseJSON)
        // In this protocol an id in use is no error: the new operation takes the old one's place.
        this.cancelOperation(readId(id))
        return this.startOperation(readId(id), params)
      }
      case 'stop': return this.cancelOperation(readId(id))
      case 'connection_terminate': return this.disconnect(NORMAL_CLOSURE)
      default: throw badRequest(`A client's message cannot have the type ${describe(type)}.`)
    }
  }

  /** These clients send their operations without waiting for the acknowledgement. */
  #initialise (payload: unknown): void {
    const connecting = this.initialise(payload)
    if (isPromise(connecting)) connecting.then(this.inbox.hold())
  }

  protected acknowledge (): void {
    this.writeFrame(CONNECTION_ACK)
    // Once a client has seen one keep-alive message, it expects them for good.
    if (this.context.heartbeats.websocket.enabled) this.writeFrame(KEEP_ALIVE)
  }

  protected override forbid (): void {
    if (this.isOpen) this.writeFrame(FORBIDDEN)
    super.forbid()
  }

  protected resultPrefix (id: string): ByteString {
    return this.messagePrefix('data', id)
  }

  /** The payload is one error. The reference client finds any others under `errors`. */
  protected writeErrors ({ id }: StreamOperation, errors: readonly GraphQLError[]): void {
    const asOne = (all: object[]): object => all.length === 1 ? all[0] : { ...all[0], errors: all }
    this.writeMessage(this.messagePrefix('error', id), this.context.encoder.encodeErrors(errors, this.log, asOne))
  }

  protected override writeHeartbeat (): void {
    if (this.stage === 'ready') this.writeFrame(KEEP_ALIVE)
    super.writeHeartbeat()
  }
}

/** Some clients of this protocol number their operations. */
function readId (id: unknown): string {
  return readOperationId(typeof id === 'number' ? String(id) : id, 'id')
}
