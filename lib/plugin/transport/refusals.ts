// Lets an integration hear of the requests that are refused before they run, which middleware never sees.
import type { GraphQLError } from 'graphql'
import { andThen, type Engine, type OperationType, type PipelineRequest, type RequestState } from '../../core/index.js'
import { toRequestError } from '../wire/http-error.js'
import type { RequestParams } from '../wire/request-params.js'

/** A client's request that got its state, and was then refused. */
export interface Refusal extends RequestParams {
  /** `undefined` if the document itself was refused. */
  readonly type: OperationType | undefined
  readonly state: RequestState
  /** Not masked. */
  readonly errors: readonly GraphQLError[]
}

export interface RefusalObserver {
  /** Asked for each request, so that requests cost nothing more while nobody listens. */
  isListening (): boolean
  /** Must not throw. */
  onRefusal (refusal: Refusal): void
}

const observers = new WeakMap<Engine, RefusalObserver>()

export function observeRefusals (engine: Engine, observer: RefusalObserver): void {
  observers.set(engine, observer)
}

/** If the service has an observer, wraps those steps of `request` that show its state, its type and its refusal. */
export function watchForRefusal<Answer> (
  engine: Engine,
  request: PipelineRequest<Answer>,
  params: RequestParams
): void {
  const observer = observers.get(engine)
  if (observer === undefined || !observer.isListening()) return
  const { checkOperationType, makeState, refuse } = request
  let type: OperationType | undefined
  let state: RequestState | undefined
  Object.assign(request, {
    makeState: () => andThen(makeState.call(request), (made) => state = made),
    checkOperationType (found) {
      type = found
      checkOperationType?.call(request, found)
    },
    refuse (error) {
      if (state !== undefined) observer.onRefusal({ ...params, type, state, errors: toRequestError(error).errors })
      return refuse.call(request, error)
    }
  } satisfies Partial<PipelineRequest<Answer>>)
}
