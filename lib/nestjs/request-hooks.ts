// Nest's instrumentation times each query and mutation with two hooks, which it may set at any time.
import type { GqlRequestEndHookContext, ResolverDecoratorHost } from '@nestjs/graphql'
import type { GraphQLError } from 'graphql'
import { type Engine, type Middleware, onlyWhen, type Result } from '../core/index.js'
import { observeRefusals, type Refusal } from '../plugin/transport/refusals.js'
import { nestLogger } from './logger.js'

/** The middleware that calls the hooks around an execution. */
export function requestHooks (host: ResolverDecoratorHost): Middleware {
  async function observe (...[operation, next]: Parameters<Middleware>): Promise<Result> {
    const { document, operationName, variables, state } = operation
    const request = { query: document.loc?.source.body, operationName, variables, context: state as never }
    const started = await host.onRequestStart(request)
    let errors: readonly GraphQLError[] | undefined
    try {
      const result = await next()
      errors = result.errors
      return result
    } finally {
      callEndHook(host, { ...request, errors, state: started })
    }
  }
  return onlyWhen((type) => type !== 'subscription' && host.hasRequestHooks(), observe)
}

/**
 * Calls the hooks for a request that never reaches middleware, because its document or its variables are invalid or
 * `onOperation` refused it. The client's answer does not wait for the hooks.
 */
export function reportRefusals (engine: Engine, host: ResolverDecoratorHost): void {
  async function report ({ query, operationName, variables, state, errors }: Refusal): Promise<void> {
    const request = { query, operationName, variables, context: state as never }
    callEndHook(host, { ...request, errors, state: await host.getOnRequestStartHook()?.(request) })
  }
  observeRefusals(engine, {
    isListening: () => host.hasRequestHooks(),
    onRefusal (refusal) {
      if (refusal.type !== 'subscription') report(refusal).catch(logFailure)
    }
  })
}

/** `host.onRequestEnd` of @nestjs/graphql 13 drops an async hook's promise, whose rejection would end the process. */
function callEndHook (host: ResolverDecoratorHost, request: GqlRequestEndHookContext): void {
  Promise.resolve(host.getOnRequestEndHook()?.(request)).catch(logFailure)
}

function logFailure (error: unknown): void {
  nestLogger.error({ err: error }, 'One of Nest\'s request hooks failed')
}
