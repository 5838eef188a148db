import { setImmediate as nextTurn } from 'node:timers/promises'
import type { FastifyReply } from 'fastify'
import {
  limitError,
  type MaybePromise,
  type Operation,
  type OperationType,
  type Responder,
  type Result,
  TimeSlice
} from '../../core/index.js'
import { isAnswered } from '../transport/answered.js'
import { NetworkRequest } from '../transport/network-request.js'
import type { TransportContext } from '../transport/transport-context.js'
import { badRequest, HttpError, toRequestError } from '../wire/http-error.js'
import { readParams, type RequestParams } from '../wire/request-params.js'
import type { JsonType } from './accept.js'
import { JsonReply, sendRefusal } from './reply.js'

/** How long a batch may hold the event loop. Light operations start together, and a heavy one lets others in next. */
const SLICE_MS = 10

/** The one reply of a batch's operations. Each result becomes text as it comes, so that its objects can be freed. */
class Batch extends JsonReply implements Responder<string> {
  /** The refusals that have a status, from `state`, `onOperation` or a persisted document's lookup. */
  readonly refusals: HttpError[] = []
  readonly #slice = new TimeSlice(SLICE_MS)

  /** Runs tasks in the order of the calls, in slices, however many are due at once. */
  async pace<T> (task: () => MaybePromise<T>): Promise<T> {
    // `pause()` would resume ahead of the immediates that the last operation has queued. This waits behind them.
    while (this.#slice.isOver()) await nextTurn()
    return task()
  }

  async answer (raw: unknown): Promise<string | undefined> {
    const { context, reply } = this
    try {
      return await this.pace(() => new BatchedRequest(context, readParams(raw, context.parseJSON), reply, this).run())
    } catch (error) {
      return this.encodeRefusal(error)
    }
  }

  respond (result: Result, operation: Operation): string {
    this.context.shutdown.executionFinished(operation.type)
    return this.encode(this.withoutAbortErrors(result), operation)
  }

  encodeRefusal (thrown: unknown): string {
    const error = toRequestError(thrown)
    return this.encode({ errors: error.errors }, undefined, error instanceof HttpError ? error.statusCode : undefined)
  }
}

class BatchedRequest extends NetworkRequest<string> {
  readonly #batch: Batch
  #isSubscription = false

  constructor (context: TransportContext, params: RequestParams, reply: FastifyReply, batch: Batch) {
    super(context, params, reply.request, { transport: 'http', reply })
    this.#batch = batch
  }

  override get takesManyResults (): boolean {
    return false
  }

  checkOperationType (type: OperationType): void {
    this.#isSubscription = type === 'subscription'
    if (this.#isSubscription) throw badRequest('A subscription cannot be part of a batch. Send it alone, as a stream.')
  }

  openResponder ({ type }: Operation): Batch {
    this.context.shutdown.executionStarted(type)
    return this.#batch
  }

  refuse (thrown: unknown): string {
    const error = toRequestError(thrown)
    if (error instanceof HttpError && !this.#isSubscription) this.#batch.refusals.push(error)
    return this.#batch.encodeRefusal(error)
  }

  pace<T> (steps: () => MaybePromise<T>): Promise<T> {
    return this.#batch.pace(steps)
  }
}

function checkSize ({ options, engine: { limits } }: TransportContext, size: number): HttpError | undefined {
  if (options.batching !== true) {
    return badRequest('The body is an array, but batching is off. Send one request, as an object.')
  }
  if (size === 0) return badRequest('The batch is empty.')
  if (size <= limits.batch) return undefined
  return new HttpError(400, [limitError(limits, 'batch', 'The batch has too many operations')])
}

/** Answers an array of requests with an array of results. Each takes the same path as it would alone. */
export async function answerBatch (
  context: TransportContext,
  reply: FastifyReply,
  requests: unknown[],
  type: JsonType | undefined
): Promise<void> {
  const refusal = checkSize(context, requests.length)
  // Apollo Client reads application/graphql-response+json as results whatever the status, and would report too few.
  if (refusal !== undefined) return sendRefusal(context, reply, refusal, 'application/json')
  if (type === undefined) throw badRequest('A batch is answered as JSON. Send "Accept: application/json".', 406)

  const batch = new Batch(context, reply)
  const text = `[${(await Promise.all(requests.map((raw) => batch.answer(raw)))).join()}]`
  // If the hooks refused every operation, the status says so, as it would for one.
  const { refusals } = batch
  if (refusals.length === requests.length && !isAnswered(reply)) {
    reply.code(refusals[0].statusCode).headers(refusals[0].headers ?? {})
  }
  batch.send(type, text)
}
