import type { GraphQLError } from 'graphql'
import { describe, isPromise } from '../../core/index.js'
import { NORMAL_CLOSURE } from '../transport/close-reason.js'
import type { StreamOperation } from '../transport/stream-operation.js'
import { asByteString, type ByteString } from '../wire/bytes.js'
import { badRequest } from '../wire/http-error.js'
import { readOperationId, readParams, type RequestParams } from '../wire/request-params.js'
import { CONNECTION_ACK, SocketConnection, UNAUTHORIZED } from './socket-connection.js'

const KEEP_ALIVE = asByteString('{"type":"ka"}')
const FORBIDDEN = asByteString('{"type":"connection_error","payload":{"message":"Forbidden"}}')

/** The older subprotocol `graphql-ws`, of the subscriptions-transport-ws library. */
export class LegacySocket extends SocketConnection {
  /** The `start` and `stop` messages that came before `connection_init`, and those that wait behind them. */
  #early: { readonly tasks: Array<() => void>, bytes: number } | undefined

  protected handleMessage ({ type, id, payload }: Record<string, unknown>, bytes: number): void {
    switch (type) {
      case 'connection_init': return this.#initialise(payload)
      case 'start': {
        const [operationId, params] = [readId(id), readParams(payload, this.context.parseJSON)]
        return this.#whenReady(() => this.#start(operationId, params), bytes)
      }
      case 'stop': {
        const operationId = readId(id)
        return this.#whenReady(() => this.#stop(operationId), bytes)
      }
      case 'connection_terminate': return this.disconnect(NORMAL_CLOSURE)
      default: throw badRequest(`A client's message cannot have the type ${describe(type)}.`)
    }
  }

  /** In this protocol an id in use is no error: the new operation takes the old one's place. */
  #start (id: string, params: RequestParams): void {
    this.cancelOperation(id)
    this.startOperation(id, params)
  }

  /** Some clients wait for `complete` before they let go of an operation. */
  #stop (id: string): void {
    const operation = this.operations.get(id)
    if (operation === undefined) return
    if (this.checkRoom()) this.writeComplete(operation)
    this.cancelOperation(id)
  }

  /**
   * Runs `task` now, or keeps it until the client is let in. A client that is still fetching its `connectionParams`
   * sends its operations before `connection_init`.
   */
  #whenReady (task: () => void, bytes: number): void {
    if (this.stage === 'ready' && this.#early === undefined) return task()
    const early = this.#early ??= { tasks: [], bytes: 0 }
    early.tasks.push(task)
    if (this.stage === 'ready') return this.#runOldestTask()
    early.bytes += bytes
    const most = this.context.engine.limits.operationsPerConnection
    if (early.tasks.length > most || early.bytes > this.maxPayload) this.disconnect(UNAUTHORIZED)
  }

  #runOldestTask (): void {
    const { tasks } = this.#early!
    const task = tasks.shift()!
    if (tasks.length === 0) this.#early = undefined
    if (this.isOpenOrDraining) task()
  }

  /** These clients send operations without waiting for the acknowledgement, so the inbox waits for `onConnect`. */
  #initialise (payload: unknown): void {
    const connecting = this.initialise(payload)
    if (isPromise(connecting)) connecting.then(this.inbox.hold())
  }

  protected acknowledge (): void {
    this.writeFrame(CONNECTION_ACK)
    // Once a client has seen one keep-alive message, it expects them for good.
    if (this.context.heartbeats.websocket.enabled) this.writeFrame(KEEP_ALIVE)
    for (let left = this.#early?.tasks.length ?? 0; left > 0; left--) this.enqueue(() => this.#runOldestTask())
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
