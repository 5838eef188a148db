import type { FastifyRequest } from 'fastify'
import {
  andThen,
  attempt,
  type Engine,
  type Logger,
  type MaybePromise,
  type Operation,
  type OperationType,
  RequestError,
  type RequestState,
  type Result,
  type SignalSource
} from '../core/index.js'
import { Encoder } from './encoder.js'
import { Heartbeat } from './heartbeat.js'
import { heartbeatOf, type StateContext, type WireOptions } from './options.js'
import type { Params, ParseJSON } from './params.js'
import type { DocumentStore } from './persisted/store.js'
import { badRequest, toRequestError } from './refusal.js'
import { Shutdown } from './shutdown.js'

/** A request whose document has been looked at. What is wrong with it is kept back until `state` has let the client in. */
export interface Inquiry {
  readonly params: Params
  readonly selected: ReturnType<Engine['select']> | RequestError
  readonly type: OperationType | undefined
}

export interface Admitted {
  readonly operation: Operation
  readonly state: RequestState
}

/** The one way from a client's request to a running operation, and all else that the transports share. */
export class Gateway {
  readonly engine: Engine
  readonly options: WireOptions
  readonly encoder: Encoder
  readonly parseJSON: ParseJSON
  readonly shutdown: Shutdown
  readonly heartbeats: Readonly<Record<'http' | 'websocket', Heartbeat>>
  readonly #documents: DocumentStore

  constructor (engine: Engine, options: WireOptions, documents: DocumentStore, log: Logger) {
    this.engine = engine
    this.options = options
    this.shutdown = new Shutdown(engine.subscriptions)
    this.encoder = new Encoder(options, engine.introspection, log)
    this.parseJSON = options.json?.parseJSON?.bind(options.json) ?? JSON.parse
    this.#documents = documents
    const [overHttp, overWebSocket] = [heartbeatOf(options.sse), heartbeatOf(options.websocket)]
    const http = new Heartbeat(overHttp)
    this.heartbeats = { http, websocket: overWebSocket === overHttp ? http : new Heartbeat(overWebSocket) }
  }

  inquire (params: Params): Inquiry {
    try {
      const selected = this.engine.select(this.#documents.textOf(params), params.operationName)
      this.#documents.remember(params)
      return { params, selected, type: selected.node.operation }
    } catch (error) {
      return { params, selected: error instanceof RequestError ? error : toRequestError(error), type: undefined }
    }
  }

  /** Makes the state, coerces the variables and asks `onOperation`. Gives a refusal rather than throwing it, also where `state` has sent its own. */
  admit ({ params, selected }: Inquiry, request: FastifyRequest, context: StateContext): MaybePromise<Admitted | RequestError> {
    return attempt(() => this.options.state?.(request, context), (given): MaybePromise<Admitted | RequestError> => {
      const { reply } = context
      // An answer that an asynchronous hook still holds is not `sent`, but its status shows.
      if (reply !== undefined && (reply.sent || reply.statusCode >= 300)) return badRequest('The operation was refused.', reply.statusCode)
      if (selected instanceof RequestError) return selected
      const state = given ?? {}
      return attempt<Admitted, Admitted | RequestError>(() => {
        const operation = this.engine.prepare(selected, params.variables)
        return andThen(this.engine.admit(operation, state), () => ({ operation, state }))
      }, (admitted) => admitted, toRequestError)
    }, (error) => toRequestError(error, 400))
  }

  /** Runs a query or a mutation. */
  execute ({ operation, state }: Admitted, abort: SignalSource): Result | Promise<Result> {
    const result = this.engine.execute(operation, state, abort)
    if (operation.type === 'mutation' && result instanceof Promise) this.shutdown.track(result)
    return result
  }
}
