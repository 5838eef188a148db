import { channel, type TracingChannel, tracingChannel } from 'node:diagnostics_channel'
import { isPromise } from './promise.js'
import type { MaybePromise } from './types.js'

const NAME = 'fastify-graphql-deliver'

// Each use asks `hasSubscribers` first, so that no message is built while nobody listens.
export const operationChannel = tracingChannel(`${NAME}:operation`)
export const deliverChannel = tracingChannel(`${NAME}:deliver`)
export const subscriptionStartChannel = channel(`${NAME}:subscription:start`)
export const subscriptionEndChannel = channel(`${NAME}:subscription:end`)

// The channels of graphql-js 17, which tools such as Sentry listen to.
export const parseChannel = tracingChannel('graphql:parse')
export const validateChannel = tracingChannel('graphql:validate')
export const executeChannel = tracingChannel('graphql:execute')
export const subscribeChannel = tracingChannel('graphql:subscribe')
export const resolveChannel = tracingChannel('graphql:resolve')

/** Node has had this getter since 20.13; its type declarations for 20 lack it. */
export function isTraced (traced: object): boolean {
  return (traced as { hasSubscribers: boolean }).hasSubscribers
}

/** Like `tracePromise`, for a task that may also return at once. Then, as in graphql-js, no async event follows. */
export function trace<T> (traced: TracingChannel, details: object, task: () => MaybePromise<T>): T | Promise<T> {
  const message = details as { result?: unknown, error?: unknown }
  const succeed = (result: T): T => message.result = result
  const fail = (error: unknown): never => {
    message.error = error
    traced.error.publish(message)
    throw error
  }
  const settled = (): void => {
    traced.asyncStart.publish(message)
    traced.asyncEnd.publish(message)
  }
  return traced.start.runStores(message, () => {
    try {
      const value = task()
      return isPromise(value) ? Promise.resolve(value).then(succeed, fail).finally(settled) : succeed(value)
    } catch (error) {
      return fail(error)
    } finally {
      traced.end.publish(message)
    }
  }) as unknown as T | Promise<T>
}
