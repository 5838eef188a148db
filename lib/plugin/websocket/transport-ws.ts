import type { GraphQLError } from 'graphql'
import { describe, isRecord } from '../../core/index.js'
import { toBytes } from '../bytes.js'
import { type Exchange, readId } from '../exchange.js'
import { readParams } from '../params.js'
import { badRequest } from '../refusal.js'
import { SocketConnection } from './socket.js'

/** The subprotocol `graphql-transport-ws`, of the graphql-ws library. */
export class TransportSocket extends SocketConnection {
  protected receive ({ type, id, payload }: Record<string, unknown>): void {
    switch (type) {
      case 'connection_init': return void this.initialise(payload)
      case 'subscribe': return this.start(readId(id, 'id'), readParams(payload, this.gateway.parseJSON))
      case 'complete': return this.cancel(readId(id, 'id'))
      case 'ping': return this.#pong(payload)
      case 'pong': return
      default: throw badRequest(`A client's message cannot have the type ${describe(type)}.`)
    }
  }

  #pong (payload: unknown): void {
    if (payload != null && !isRecord(payload)) throw badRequest(`The payload of a ping must be an object, got ${describe(payload)}.`)
    if (!this.hasRoomForPong()) return
    let text = '{"type":"pong"}'
    try {
      if (payload != null) text = JSON.stringify({ type: 'pong', payload })
    } catch {
      // Too deep to write back. The protocol does not ask for the echo.
    }
    this.frame('', toBytes(text))
  }

  protected acknowledge (): void {
    this.frame('{"type":"connection_ack"}')
  }

  protected labelOf (id: string): string {
    return this.headOf('next', id)
  }

  protected writeErrors ({ id }: Exchange, errors: readonly GraphQLError[]): void {
    this.frame(this.headOf('error', id), this.gateway.encoder.errors(errors, this.log, (formatted) => formatted), '}')
  }
}
