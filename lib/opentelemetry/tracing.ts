import type { Span } from '@opentelemetry/api'
import type { GraphQLError } from 'graphql'
import { attempt, checkOptions, is, type MaybePromise, type Middleware, wrapResolvers } from '../core/index.js'
import { context, SpanKind, SpanStatusCode, trace } from './api.js'
import { MAX_TEXT_LENGTH, sanitizedText, truncate } from './sanitized-text.js'

/** What `tracing()` records. */
export interface TracingOptions {
  /**
   * Adds a span for each call of a resolver function. In a list, that is one span for every item.
   * @default false
   */
  resolvers?: boolean
  /**
   * Records the document's text as `graphql.document`, with `?` in place of each string and number, and cut at 8,192
   * characters. `false` leaves the text out.
   * @default true
   */
  document?: boolean
}

/** One result may hold thousands of errors, mostly alike. */
const RECORDED_ERRORS = 10
/** Clients choose an operation's name, and the aliases in a field's path. */
const MAX_NAME_LENGTH = 256

/**
 * A middleware that makes each execution an active OpenTelemetry span. Put it first, so that its span covers the other
 * middleware. It never reads the state, so subscribers still share executions.
 * @example
 * await app.register(graphql, { schema, resolvers, middleware: [tracing({ resolvers: true })] })
 */
export function tracing (options: TracingOptions = {}): Middleware {
  checkOptions('tracing()', options, { resolvers: is.boolean, document: is.boolean })
  const { resolvers = false, document = true } = options
  const tracer = trace.getTracer('fastify-graphql-deliver')

  return (operation, next) => {
    const name = operation.operationName && truncate(operation.operationName, MAX_NAME_LENGTH)
    // The semantic conventions keep the operation's name out of the span's, because clients choose it.
    const span = tracer.startSpan(operation.type, {
      kind: SpanKind.SERVER,
      attributes: { 'graphql.operation.type': operation.type, 'graphql.operation.name': name }
    })
    if (document && span.isRecording()) span.setAttribute('graphql.document', sanitizedText(operation.document))

    if (resolvers && span.isRecording()) {
      // A resolver may be called as its parent's promise settles, when the active span could be any other resolver's.
      const parent = trace.setSpan(context.active(), span)
      wrapResolvers(operation, ({ parentType, fieldName, fieldType, fieldPath }, call) => {
        const attributes = {
          'graphql.parent.name': parentType,
          'graphql.field.name': fieldName,
          'graphql.field.type': fieldType,
          'graphql.field.path': truncate(fieldPath, MAX_NAME_LENGTH)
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
  const causes = errors.slice(0, RECORDED_ERRORS).map(causeOf).map(withShortMessage)
  for (const cause of causes) span.recordException(cause)
  if (causes.length > 0) {
    span.setAttribute('error.type', causes[0].name)
    span.setStatus({ code: SpanStatusCode.ERROR, message: causes[0].message })
  }
  span.end()
}

/** A message may repeat what the client sent, at any length. The stack repeats the message, and keeps its frames. */
function withShortMessage (error: Error): Error {
  const { name, message, stack, code } = error as Error & { code?: unknown }
  if (typeof message !== 'string' || message.length <= MAX_TEXT_LENGTH) return error
  const short = truncate(message, MAX_TEXT_LENGTH)
  const shortStack = stack && truncate(stack.replace(message, () => short), 2 * MAX_TEXT_LENGTH)
  return { name, message: short, stack: shortStack, code } as Error
}

/** What the application threw, without the `GraphQLError` that gives it a path. */
function causeOf (error: unknown): Error {
  if (error instanceof Error) return (error as GraphQLError).originalError ?? error
  return new Error(typeof error === 'string' ? error : 'Something other than an Error was thrown.')
}
