import type { GraphQLError } from 'graphql'
import { describe, isPromise } from '../../core/index.js'
import { GOODBYE } from '../cut.js'
import { type Exchange, readId } from '../exchange.js'
import { readParams } from '../params.js'
import { badRequest } from '../refusal.js'
import { SocketConnection } from './socket.js'

const KEEP_ALIVE = '{"type":"ka"}'

/** The older subprotocol `graphql-ws`, of the subscriptions-transport-ws library. */
export class LegacySocket extends SocketConnection {
  protected receive ({ type, id, payload }: Record<string, unknown>): void {
    switch (type) {
      case 'connection_init': return this.#initialise(payload)
      case 'start': {
        const params = readParams(payload, this.gateway.parseJSON)
        // Here an id in use is no error: the new operation takes the old one's place.
        this.cancel(idOf(id))
        return this.start(idOf(id), params)
      }
      case 'stop': return this.cancel(idOf(id))
      case 'connection_terminate': return this.cut(GOODBYE)
      default: throw badRequest(`A client's message cannot have the type ${describe(type)}.`)
    }
  }

  /** Its clients send their operations without waiting for the acknowledgement. */
  #initialise (payload: unknown): void {
    const connecting = this.initialise(payload)
    if (isPromise(connecting)) connecting.then(this.inbox.hold())
  }

  protected acknowledge (): void {
    this.frame('{"type":"connection_ack"}')
    // Once a client has seen one, it expects them for good.
    if (this.gateway.heartbeats.websocket.beats) this.frame(KEEP_ALIVE)
  }

  protected override forbid (): void {
    if (this.open) this.frame('{"type":"connection_error","payload":{"message":"Forbidden"}}')
    super.forbid()
  }

  protected labelOf (id: string): string {
    return this.headOf('data', id)
  }

  /** The payload is one error. Its reference client finds any others under `errors`. */
  protected writeErrors ({ id }: Exchange, errors: readonly GraphQLError[]): void {
    const payload = this.gateway.encoder.errors(errors, this.log, (all) => all.length === 1 ? all[0] : { ...all[0], errors: all })
    this.frame(this.headOf('error', id), payload, '}')
  }

  protected override writeHeartbeat (): void {
    if (this.stage === 'ready') this.frame(KEEP_ALIVE)
    super.writeHeartbeat()
  }
}

/** Some of its clients count their operations with numbers. */
function idOf (id: unknown): string {
  return readId(typeof id === 'number' ? String(id) : id, 'id')
}
