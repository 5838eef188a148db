import { AsyncResource } from 'node:async_hooks'
import type { FastifyRequest } from 'fastify'
import { attempt, type MaybePromise, type RequestState } from '../../core/index.js'
import { badRequest, toRequestError } from '../wire/http-error.js'
import type { StateContext, WireOptions } from '../wire/options.js'
import { isAnswered, unansweredStandIn, watchForAnswer } from './answered.js'

type StateOption = WireOptions['state']

function throwStateError (error: unknown): never {
  throw toRequestError(error, 400)
}

/** Throws if a hook or `state` has refused the operation, by sending an answer or by setting a status from 300. */
function unlessRefused (state: RequestState | undefined, { reply }: StateContext): RequestState {
  if (reply === undefined || (!isAnswered(reply) && reply.statusCode < 300)) return state ?? {}
  throw badRequest('The operation was refused.', reply.statusCode)
}

/** Calls the option `state`. Throws or rejects with an `HttpError`. */
export function makeState (
  option: StateOption,
  request: FastifyRequest,
  context: StateContext
): MaybePromise<RequestState> {
  if (option === undefined) return unlessRefused(undefined, context)
  if (context.reply !== undefined) watchForAnswer(context.reply)
  return attempt(() => option(request, context), (state) => unlessRefused(state, context), throwStateError)
}

/**
 * Gives a function that calls the option `state` again, in the present async context. The response has long begun by
 * then, so `state` gets a stand-in for the reply, on which it can still refuse.
 */
export function stateRenewer (
  option: StateOption,
  request: FastifyRequest,
  context: StateContext
): () => MaybePromise<RequestState> {
  const scope = new AsyncResource('graphql-state')
  return () => {
    const { reply } = context
    const renewed = reply === undefined ? context : { ...context, reply: unansweredStandIn(reply) }
    return scope.runInAsyncScope(makeState, undefined, option, request, renewed)
  }
}
