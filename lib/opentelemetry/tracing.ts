import type { Span } from '@opentelemetry/api'
import type { GraphQLError } from 'graphql'
import { attempt, checkOptions, is, type MaybePromise, type Middleware, wrapResolvers } from '../core/index.js'
import { context, SpanKind, SpanStatusCode, trace } from './api.js'
import { sanitizedText } from './sanitized-text.js'

export interface TracingOptions {
  /** Adds a span for each call of a resolver function. */
  resolvers?: boolean
}

/** One result may hold thousands of errors, mostly alike. */
const RECORDED_ERRORS = 10

/** A middleware that makes each execution an active span. It never reads the state, so events stay shared. */
export function tracing (options: TracingOptions = {}): Middleware {
  checkOptions('tracing()', options, { resolvers: is.boolean })
  const { resolvers = false } = options
  const tracer = trace.getTracer('fastify-graphql-deliver')

  return (operation, next) => {
    // The semantic conventions keep the operation's name out of the span's, because clients choose it.
    const span = tracer.startSpan(operation.type, {
      kind: SpanKind.SERVER,
      attributes: { 'graphql.operation.type': operation.type, 'graphql.operation.name': operation.operationName }
    })
    if (span.isRecording()) span.setAttribute('graphql.document', sanitizedText(operation.document))

    if (resolvers && span.isRecording()) {
      // A resolver may be called as its parent's promise settles, when the active span could be any other resolver's.
      const parent = trace.setSpan(context.active(), span)
      wrapResolvers(operation, ({ parentType, fieldName, fieldType, fieldPath }, call) => {
        const attributes = {
          'graphql.parent.name': parentType,
          'graphql.field.name': fieldName,
          'graphql.field.type': fieldType,
          'graphql.field.path': fieldPath
        }
        const child = tracer.startSpan(`${parentType}.${fieldName}`, { attributes }, parent)
        return runInSpan(child, call, (value) => value instanceof Error ? [value] : undefined)
      })
    }
    return runInSpan(span, next, (result) => result.errors)
  }
}

/** Runs `work` with `span` active, and ends the span when the work has settled. Synchronous work stays synchronous. */
function runInSpan<T> (
  span: Span,
  work: () => MaybePromise<T>,
  errorsOf: (value: T) => readonly unknown[] | undefined
): MaybePromise<T> {
  // `then` is called in the span too, since that is what starts the query of an ORM's lazy promise.
  return context.with(trace.setSpan(context.active(), span), () => attempt(work, (value) => {
    end(span, errorsOf(value) ?? [])
    return value
  }, (error) => {
    end(span, [error])
    throw error
  }))
}

function end (span: Span, errors: readonly unknown[]): void {
  const causes = errors.slice(0, RECORDED_ERRORS).map(causeOf)
  for (const cause of causes) span.recordException(cause)
  if (causes.length > 0) {
    span.setAttribute('error.type', causes[0].name)
    span.setStatus({ code: SpanStatusCode.ERROR, message: causes[0].message })
  }
  span.end()
}

/** What the application threw, without the `GraphQLError` that gives it a path. */
function causeOf (error: unknown): Error {
  if (error instanceof Error) return (error as GraphQLError).originalError ?? error
  return new Error(typeof error === 'string' ? error : 'Something other than an Error was thrown.')
}
