import type { DocumentNode } from 'graphql'
import type { GivenVariables } from './document/variables.js'
import type { Engine, SelectedOperation } from './engine.js'
import type { Operation } from './execution/operation.js'
import type { IncrementalFormat } from './incremental/formats.js'
import { IncrementalResponse, type LaterParts } from './incremental/response.js'
import type { Sink, Subscription } from './subscription/registry/sink.js'
import { deadlineOf } from './subscription/lifecycle/identity.js'
import { codedError, RequestError } from './support/errors.js'
import type { SignalSource } from './support/lazy-abort.js'
import { isPromise } from './support/promise.js'
import { runSteps, type Steps, type StepsOwner } from './support/steps.js'
import type { Launch, MaybePromise, OperationType, RequestState, Result } from './support/types.js'

/**
 * One request for an operation, as `resolve()`, `subscribe()` or a transport gives it to the pipeline.
 * The methods are listed in the order of their calls. A throw from any before `refuse` refuses the operation.
 */
export interface PipelineRequest<Answer> extends Pick<StepsOwner, 'pace'> {
  readonly operationName?: string | null
  readonly variables?: GivenVariables | null
  readonly launch?: Launch
  readonly subscriptionObject?: object
  /** The cursor to resume after, as the client gave it. */
  readonly after?: unknown
  /** Whether the client wants the field's cursor when no event is for it. */
  readonly progress?: boolean
  /** Whether the credentials are older than the request, as those of a WebSocket's handshake are. */
  readonly reusesCredentials?: boolean
  /** Whether the request could carry a subscription, and so can keep a query live. */
  readonly takesManyResults?: boolean
  /** Set if the answer may come in several parts. Otherwise `@defer` and `@stream` have no effect. */
  readonly partFormat?: IncrementalFormat

  findDocument (): string | DocumentNode
  /**
   * Lets the transport choose between one answer and a stream, since `makeState` tells the application which it is.
   * `type` is `undefined` if the document was refused. This must not throw, because the client is not let in yet.
   */
  chooseAnswerForm? (type: OperationType | undefined): void
  makeState (): MaybePromise<RequestState | undefined>
  /** The client is let in and its document is valid, so the document may be kept as a persisted query. */
  rememberDocument? (): void
  /** Throws if this request can't carry this type of operation, as a GET can't carry a mutation. */
  checkOperationType? (type: OperationType): void
  /** Gives a promise if the variables hold uploads, which are still to be read. */
  receiveFiles? (type: OperationType): Promise<void> | undefined
  /** Where the result of a query or mutation goes. `undefined` if the client no longer wants it. */
  openResponder? (operation: Operation): Responder<Answer> | undefined
  /** Where the results of a subscription go. `undefined` if the client no longer wants them. */
  openSink? (): SubscriptionSink | undefined
  /** Reports why the operation will not run: a `RequestError`, or whatever the application's code threw. */
  refuse (error: unknown): Answer
  /** The operation is running, or has run. */
  started? (): void
}

/** Takes the result of a query or mutation. Its `signal` becomes `params.signal`. */
export interface Responder<Answer> extends SignalSource {
  /** With `later`, the result is the first of several parts. */
  respond (result: Result, operation: Operation, later?: LaterParts): Answer
}

export interface OpenedSubscription extends Subscription {
  onEnd (task: () => void): void
}

export interface SubscriptionSink extends Sink {
  /** Gives the handle that cancels the subscription. The sink may have had results, or its end, before this. */
  opened (subscription: OpenedSubscription): void
}

/** The state's `expiresAt` has passed. */
export class ExpiredError extends RequestError {
  constructor () {
    super([codedError('FORBIDDEN', 'Credentials expired')])
  }
}

/** The steps of every operation. There is no other way in, so no limit or hook can be skipped. */
function * pipeline<Answer> (
  engine: Engine, request: PipelineRequest<Answer>
): Steps<MaybePromise<Answer | undefined>> {
  let state: RequestState
  let operation: Operation
  let responder: Responder<Answer> | undefined
  let incremental: IncrementalResponse | undefined
  try {
    // 1. The document. Every refusal that depends on it waits for the state, so that a client that the application
    //    turns away gets one answer whatever it sent, and learns nothing of the schema.
    let selected: SelectedOperation | undefined
    let documentError: unknown
    try {
      selected = engine.selectOperation(request.findDocument(), request.operationName)
    } catch (error) {
      documentError = error
    }
    // A live query travels as a subscription where the request can carry one, and is otherwise answered once.
    const isLive = selected !== undefined && engine.asksToBeLive(selected) && request.takesManyResults === true
    const travelsAs = isLive ? 'subscription' : selected?.node.operation
    request.chooseAnswerForm?.(travelsAs)

    // 2. The state. A `complete` from here on may revoke what the state is about to say.
    const since = travelsAs === 'subscription' ? engine.subscriptions.mark() : undefined
    const made = request.makeState()
    state = (isPromise(made) ? yield made : made) ?? {}
    if (selected === undefined) throw documentError
    request.rememberDocument?.()
    request.checkOperationType?.(travelsAs!)

    // 3. The variables.
    const files = request.receiveFiles?.(travelsAs!)
    if (files !== undefined) yield files
    const mayDefer = selected.document.stats.incrementalDirectives > 0 && travelsAs !== 'subscription'
    const format = mayDefer ? request.partFormat : undefined
    operation = engine.prepareOperation(selected, request.variables, format, isLive)

    // 4. `onOperation`.
    const approval = engine.callOnOperation(operation, state)
    if (isPromise(approval)) yield approval

    // 5. `expiresAt`. A subscription watches that time for as long as it lasts, and so do a response's later parts.
    const checksExpiry = request.reusesCredentials === true && !operation.runsAgain
    const expiresAt = checksExpiry || format !== undefined ? deadlineOf(engine.options, state) : undefined
    if (checksExpiry && (expiresAt ?? Infinity) <= Date.now()) throw new ExpiredError()

    // 6. Subscribe, or execute.
    if (operation.runsAgain) {
      const { launch, subscriptionObject, after, progress } = request
      const sink = request.openSink?.()
      const approveAgain = engine.approverFor(operation)
      const details = { state, launch, subscriptionObject, after, progress, since, approveAgain }
      sink?.opened(engine.subscriptions.open(operation, details, sink))
    } else {
      responder = request.openResponder?.(operation)
      incremental = format && responder && new IncrementalResponse(format, responder, expiresAt)
    }
  } catch (error) {
    return request.refuse(error)
  }
  const result = responder && engine.execute(operation, state, responder, request.launch, incremental)
  const answer = responder && respond(responder, operation, result!, incremental)
  request.started?.()
  return answer
}

/** The one place where the result of a query or mutation leaves core. */
function respond<Answer> (
  responder: Responder<Answer>,
  operation: Operation,
  result: Result | Promise<Result>,
  later: LaterParts | undefined
): MaybePromise<Answer> {
  if (result instanceof Promise) return result.then((settled) => respond(responder, operation, settled, later))
  return responder.respond(result, operation, result.hasNext === true ? later : undefined)
}

/** Gives what `respond` or `refuse` returned, and `undefined` for a subscription or an operation that nobody wants. */
export function runOperation<Answer> (
  engine: Engine,
  request: PipelineRequest<Answer>
): MaybePromise<Answer | undefined> {
  return runSteps(pipeline(engine, request), request)
}
