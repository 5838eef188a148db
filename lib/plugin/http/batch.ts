import { setImmediate as nextTurn } from 'node:timers/promises'
import type { FastifyReply, FastifyRequest } from 'fastify'
import { limitError, RequestError } from '../../core/index.js'
import type { Gateway } from '../gateway.js'
import { readParams } from '../params.js'
import { badRequest, HttpError, toRequestError } from '../refusal.js'
import type { PlainType } from './accept.js'
import { ReplyAbort, sendJSON } from './reply.js'

/** Light operations start together. After a heavy one, other requests get a turn. */
const SLICE_MS = 10

/** Answers an array of requests with an array of results. Each takes the same path as it would alone. */
export async function answerBatch (gateway: Gateway, request: FastifyRequest, reply: FastifyReply, batch: unknown[], type: PlainType | undefined): Promise<void> {
  const { encoder, engine: { limits } } = gateway
  if (gateway.options.batching !== true) throw badRequest('The body is an array, but batching is off. Send one request, as an object.')
  if (type === undefined) throw badRequest('A batch is answered as JSON. Send "Accept: application/json".', 406)
  if (batch.length === 0) throw badRequest('The batch is empty.')
  if (batch.length > limits.batch) throw new HttpError(400, [limitError(limits, 'batch', 'The batch has too many operations')])

  const abort = new ReplyAbort(reply)
  const refusals: HttpError[] = []
  async function answer (given: unknown): Promise<string> {
    try {
      const inquiry = gateway.inquire(readParams(given, gateway.parseJSON))
      if (inquiry.type === 'subscription') throw badRequest('A subscription cannot be part of a batch. Send it alone, with "Accept: text/event-stream".')
      const admitted = await gateway.admit(inquiry, request, { transport: 'http', reply })
      if (admitted instanceof RequestError) {
        if (admitted instanceof HttpError) refusals.push(admitted)
        throw admitted
      }
      return encoder.text(await gateway.execute(admitted, abort), request.log, admitted.operation)
    } catch (error) {
      return encoder.text({ errors: toRequestError(error).errors }, request.log)
    }
  }

  const answers: Array<Promise<string>> = []
  for (const given of batch) {
    const start = performance.now()
    answers.push(answer(given))
    // Lets it run, if its hooks are quick.
    await Promise.resolve()
    if (performance.now() - start > SLICE_MS) await nextTurn()
  }
  const text = `[${(await Promise.all(answers)).join()}]`
  // Where the hooks let none in, the status says so, as it would for one.
  if (refusals.length === batch.length) reply.code(refusals[0].statusCode).headers(refusals[0].headers ?? {})
  sendJSON(gateway, reply, type, text)
}
