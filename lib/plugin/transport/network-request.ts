import type { FastifyRequest } from 'fastify'
import {
  attempt,
  type MaybePromise,
  type OperationType,
  type PipelineRequest,
  type RequestState,
  runOperation
} from '../../core/index.js'
import { badRequest, toRequestError } from '../wire/http-error.js'
import type { StateContext } from '../wire/options.js'
import type { RequestParams } from '../wire/request-params.js'
import type { TransportContext } from './transport-context.js'

function throwStateError (error: unknown): never {
  throw toRequestError(error, 400)
}

/**
 * A client's request to the pipeline. This class finds its document and makes its state.
 * A transport extends it to say where results and refusals go.
 */
export abstract class NetworkRequest<Answer = void> implements PipelineRequest<Answer> {
  protected readonly context: TransportContext
  protected readonly params: RequestParams
  protected readonly request: FastifyRequest
  /** The second argument of the option `state`. */
  protected readonly stateContext: StateContext

  constructor (context: TransportContext, params: RequestParams, request: FastifyRequest, stateContext: StateContext) {
    this.context = context
    this.params = params
    this.request = request
    this.stateContext = stateContext
  }

  abstract refuse (error: unknown): Answer

  run (): MaybePromise<Answer | undefined> {
    return runOperation(this.context.engine, this)
  }

  get operationName (): string | undefined {
    return this.params.operationName
  }

  get variables (): RequestParams['variables'] {
    return this.params.variables
  }

  get after (): unknown {
    const after = this.params.extensions?.after
    return after === '' ? undefined : after
  }

  findDocument (): string {
    return this.context.documents.textOf(this.params)
  }

  checkType (type: OperationType | undefined): void {
    // Only a valid document has a type, and only that is worth keeping.
    if (type !== undefined) this.context.documents.remember(this.params)
  }

  makeState (): MaybePromise<RequestState | undefined> {
    const { options } = this.context
    if (options.state === undefined) return this.#unlessAnswered(undefined)
    const callState = (): MaybePromise<RequestState | undefined> => options.state!(this.request, this.stateContext)
    return attempt(callState, (state) => this.#unlessAnswered(state), throwStateError)
  }

  /** `state` has the reply, and refuses the operation by answering it. */
  #unlessAnswered (state: RequestState | undefined): RequestState | undefined {
    const { reply } = this.stateContext
    // An answer that an async hook still holds is not `sent`, but its status shows.
    if (reply === undefined || (!reply.sent && reply.statusCode < 300)) return state
    throw badRequest('The operation was refused.', reply.statusCode)
  }
}
