import { setImmediate as nextTurn } from 'node:timers/promises'
import type { FastifyReply, FastifyRequest } from 'fastify'
import { andThen, limitError, type MaybePromise, RequestError } from '../../core/index.js'
import type { Gateway } from '../gateway.js'
import { readParams } from '../params.js'
import { badRequest, HttpError, toRequestError } from '../refusal.js'
import type { PlainType } from './accept.js'
import { ReplyAbort, sendJSON, sendRefusal } from './reply.js'

/** Light operations start together. After a heavy one, other requests get a turn. */
const SLICE_MS = 10

/** Gives a function that runs steps in the order of its calls, however they come to be due at once, in slices. */
function pacer (): <T>(step: () => MaybePromise<T>) => Promise<T> {
  let since = performance.now()
  let pause: Promise<void> | undefined
  const resume = (): void => {
    pause = undefined
    since = performance.now()
  }
  return async (step) => {
    while (performance.now() - since > SLICE_MS) await (pause ??= nextTurn().then(resume))
    return step()
  }
}

function refusalOf ({ options, engine: { limits } }: Gateway, { length }: unknown[]): HttpError | undefined {
  if (options.batching !== true) return badRequest('The body is an array, but batching is off. Send one request, as an object.')
  if (length === 0) return badRequest('The batch is empty.')
  return length > limits.batch ? new HttpError(400, [limitError(limits, 'batch', 'The batch has too many operations')]) : undefined
}

/** Answers an array of requests with an array of results. Each takes the same path as it would alone. */
export async function answerBatch (gateway: Gateway, request: FastifyRequest, reply: FastifyReply, batch: unknown[], type: PlainType | undefined): Promise<void> {
  // Apollo's client takes application/graphql-response+json for results whatever the status, and would only say that they are too few.
  const refusal = refusalOf(gateway, batch)
  if (refusal !== undefined) return sendRefusal(gateway, reply, refusal, 'application/json')
  if (type === undefined) throw badRequest('A batch is answered as JSON. Send "Accept: application/json".', 406)

  const { encoder } = gateway
  const abort = new ReplyAbort(reply)
  const paced = pacer()
  const refusals: HttpError[] = []
  async function answer (given: unknown): Promise<string> {
    try {
      const admitted = await paced(() => {
        const inquiry = gateway.inquire(readParams(given, gateway.parseJSON))
        if (inquiry.type === 'subscription') throw badRequest('A subscription cannot be part of a batch. Send it alone, as a stream.')
        return gateway.admit(inquiry, request, { transport: 'http', reply })
      })
      if (admitted instanceof HttpError) refusals.push(admitted)
      if (admitted instanceof RequestError) throw admitted
      // Written in the same step where it can be, so that only one large result is held at a time.
      return await paced(() => andThen(gateway.execute(admitted, abort), (result) => encoder.text(abort.sift(result), request.log, admitted.operation)))
    } catch (error) {
      return encoder.text({ errors: toRequestError(error).errors }, request.log)
    }
  }

  const text = `[${(await Promise.all(batch.map(answer))).join()}]`
  // Where the hooks let none in, the status says so, as it would for one.
  if (refusals.length === batch.length && !reply.sent) reply.code(refusals[0].statusCode).headers(refusals[0].headers ?? {})
  sendJSON(gateway, reply, type, text)
}
