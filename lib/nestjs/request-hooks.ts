import type { ResolverDecoratorHost } from '@nestjs/graphql'
import type { GraphQLError } from 'graphql'
import { type Engine, ignore, type Middleware, onlyWhen, type Result } from '../core/index.js'
import { observeRefusals, type Refusal } from '../plugin/transport/refusals.js'

/** Calls the hooks with which Nest's instrumentation times a query or mutation. They may be set at any time. */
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
      host.onRequestEnd({ ...request, errors, state: started })
    }
  }
  return onlyWhen((type) => type !== 'subscription' && host.hasRequestHooks(), observe)
}

/**
 * Calls the same hooks for a request that never reaches middleware, because its document or its variables are invalid
 * or `onOperation` refused it. The client's answer does not wait for them.
 */
export function reportRefusals (engine: Engine, host: ResolverDecoratorHost): void {
  async function report ({ query, operationName, variables, state, errors }: Refusal): Promise<void> {
    const request = { query, operationName, variables: variables ?? undefined, context: state as never }
    const started = host.onRequestStart(request)
    // Nest logs the rejection of an async hook itself.
    await Promise.resolve(started).then((value) => void host.onRequestEnd({ ...request, errors, state: value }), ignore)
  }
  observeRefusals(engine, {
    isListening: () => host.hasRequestHooks(),
    onRefusal (refusal) {
      if (refusal.type === 'subscription') return
      report(refusal).catch((error) => engine.log.error({ err: error }, 'One of Nest\'s request hooks failed'))
    }
  })
}
