import { AsyncResource } from 'node:async_hooks'
import type { FastifyRequest } from 'fastify'
import type { IncrementalFormat, MaybePromise, Operation } from '../../core/index.js'
import { NetworkRequest } from '../transport/network-request.js'
import type { StreamOperation } from '../transport/stream-operation.js'
import type { TransportContext } from '../transport/transport-context.js'
import type { RequestParams } from '../wire/request-params.js'
import type { Inbox } from './inbox.js'

/** What a request needs of its socket. */
export interface RequestingSocket {
  readonly context: TransportContext
  readonly handshake: FastifyRequest
  readonly connectionParams: Record<string, unknown> | undefined
  readonly inbox: Inbox
}

/** A message that starts an operation on a WebSocket. */
export class SocketRequest extends NetworkRequest {
  readonly reusesCredentials = true
  readonly #inbox: Inbox
  readonly #operation: StreamOperation

  constructor (socket: RequestingSocket, params: RequestParams, operation: StreamOperation) {
    const { context, handshake, connectionParams } = socket
    super(context, params, handshake, { transport: 'websocket', connectionParams })
    this.#inbox = socket.inbox
    this.#operation = operation
  }

  get partFormat (): IncrementalFormat | undefined {
    return this.context.engine.incrementalFormat
  }

  openResponder (operation: Operation): StreamOperation | undefined {
    return this.#operation.asResponder(operation)
  }

  openSink (): StreamOperation | undefined {
    return this.#operation.asSink(this)
  }

  refuse (error: unknown): void {
    this.#operation.refuse(error)
  }

  /** The steps after an async hook count towards the socket's share of the event loop, as those before it did. */
  pace<T> (steps: () => MaybePromise<T>): Promise<T> {
    // The inbox may run them later, from another operation's async context.
    const scope = new AsyncResource('graphql-websocket')
    return new Promise((resolve, reject) => this.#inbox.add(() => {
      try {
        resolve(scope.runInAsyncScope(steps))
      } catch (error) {
        reject(error)
      }
    }))
  }
}
