import type { ResolverDecoratorHost } from '@nestjs/graphql'
import type { GraphQLError } from 'graphql'
import { type Middleware, onlyWhen, type Result } from '../core/index.js'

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
