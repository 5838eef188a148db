import type { FastifyRequest } from 'fastify'
import {
  type MaybePromise,
  type OperationType,
  type PipelineRequest,
  type RequestState,
  runOperation
} from '../../core/index.js'
import { badRequest } from '../wire/http-error.js'
import type { StateContext } from '../wire/options.js'
import type { RequestParams } from '../wire/request-params.js'
import { makeState, stateRenewer } from './make-state.js'
import { watchForRefusal } from './refusals.js'
import type { TransportContext } from './transport-context.js'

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
    watchForRefusal(this.context.engine, this, this.params)
    return runOperation(this.context.engine, this)
  }

  get operationName (): string | undefined {
    return this.params.operationName
  }

  get variables (): RequestParams['variables'] {
    return this.params.variables
  }

  get takesManyResults (): boolean {
    return true
  }

  get after (): unknown {
    const after = this.params.extensions?.after
    return after === '' ? undefined : after
  }

  get acknowledge (): boolean {
    return this.params.extensions?.acknowledge === true
  }

  get progress (): boolean {
    return this.params.extensions?.progress === true
  }

  findDocument (): string {
    return this.context.documents.textOf(this.params)
  }

  makeState (): MaybePromise<RequestState> {
    return makeState(this.context.options.state, this.request, this.stateContext)
  }

  rememberDocument (): void {
    this.context.documents.remember(this.params)
  }

  receiveFiles (type: OperationType): Promise<void> | undefined {
    const files = this.context.options.uploads ? this.context.pendingFiles.get(this.request) : undefined
    if (files !== undefined && type === 'subscription') throw badRequest('A subscription cannot take an upload.')
    return files?.receive()
  }

  /** A function that makes a subscriber's state again after a gap. Only a broker has gaps. */
  stateRenewer (): (() => MaybePromise<RequestState>) | undefined {
    const { options: { state }, engine } = this.context
    if (state === undefined || engine.options.broker === undefined) return undefined
    return stateRenewer(state, this.request, this.stateContext)
  }
}
