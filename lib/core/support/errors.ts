import { GraphQLError } from 'graphql'

export type UsageCode =
  | 'FST_GQL_BROKER_UNAVAILABLE'
  | 'FST_GQL_CLOSED'
  | 'FST_GQL_FOREIGN_GRAPHQL'
  | 'FST_GQL_INVALID_ENCODING'
  | 'FST_GQL_INVALID_FILTER'
  | 'FST_GQL_INVALID_OPTION'
  | 'FST_GQL_INVALID_PERSISTED_DOCUMENT'
  | 'FST_GQL_INVALID_RESOLVER'
  | 'FST_GQL_INVALID_SCHEMA'
  | 'FST_GQL_MISSING_DEPENDENCY'
  | 'FST_GQL_NOT_TRANSFERABLE'
  | 'FST_GQL_NO_SUBSCRIPTION_OBJECT'
  | 'FST_GQL_PLUGIN_CONFLICT'
  | 'FST_GQL_UNKNOWN_ARGUMENT'
  | 'FST_GQL_UNKNOWN_DIRECTIVE'
  | 'FST_GQL_UNKNOWN_FIELD'
  | 'FST_GQL_UNKNOWN_OPTION'
  | 'FST_GQL_UNKNOWN_TYPE'

/** A mistake of the application's, such as a wrong option, as opposed to a client's. */
export class UsageError extends Error {
  /** Says which mistake it is. The message starts with it too. */
  readonly code: UsageCode

  constructor (code: UsageCode, message: string, options?: ErrorOptions) {
    super(`${code}: ${message}`, options)
    this.code = code
  }
}

/** An operation was refused before it gave any result. */
export class RequestError extends Error {
  /** Why it was refused. */
  readonly errors: readonly GraphQLError[]

  constructor (errors: readonly GraphQLError[]) {
    super(errors.map((error) => error.message).join('\n'))
    this.errors = errors
  }
}

export function codedError (code: string, message: string): GraphQLError {
  return new GraphQLError(message, { extensions: { code } })
}

/** Also tests the name, so that an error from another copy of graphql counts too. */
export function isGraphQLError (value: unknown): value is GraphQLError {
  return value instanceof GraphQLError || (value instanceof Error && value.name === 'GraphQLError')
}

const unexpected = new WeakSet<object>()

/** Marks an error whose message was not written for clients. The plugin masks and logs such errors. */
export function markUnexpected<T extends object> (error: T): T {
  unexpected.add(error)
  return error
}

/** Whether an error's message must be kept from clients. */
export function isUnexpected (error: GraphQLError): boolean {
  return unexpected.has(error) || repeatsUnexpected(error)
}

/** How a client is to see an error that is meant for it. */
export interface Exposure {
  /** The HTTP status, where the error refuses a request. */
  readonly statusCode: number
  readonly extensions: Record<string, unknown>
}

const recognizers = new Set<(thrown: unknown) => Exposure | undefined>()

/** Makes a framework's own class of client errors known to every service of the process, wherever one is thrown. */
export function exposeErrors (recognize: (thrown: unknown) => Exposure | undefined): void {
  recognizers.add(recognize)
}

export function exposureOf (thrown: unknown): Exposure | undefined {
  for (const recognize of recognizers) {
    const exposure = recognize(thrown)
    if (exposure !== undefined) return exposure
  }
  return undefined
}

/** Whether the application meant a client to read what it threw. */
export function isIntended (thrown: unknown): boolean {
  if (isGraphQLError(thrown)) return !isUnexpected(thrown)
  if (!(thrown instanceof Error)) return false
  return (thrown as { expose?: unknown }).expose === true || exposureOf(thrown) !== undefined
}

/** graphql-js's messages that print an object from a resolver, which may hold what the client did not ask for. */
const PRINTS_OBJECT = [
  /^Expected value of type "\w+" but got: /,
  /^Abstract type "\w+" must resolve to an Object type at runtime for field "[\w.]+" with value /,
  /^(?:String|Int|Float|Boolean|ID|Enum "\w+") cannot represent (?:[\w -]+ )?value: [[{]/
]

/** The codes that servers and gateways put on any error that has none. */
const DEFAULT_CODES: readonly unknown[] = ['INTERNAL_SERVER_ERROR', 'DOWNSTREAM_SERVICE_ERROR']

/**
 * Whether the application itself put a code on this error. An executor that wraps an error only copies that error's
 * code, so any other code is the application's choice.
 */
function hasOwnCode ({ extensions, originalError }: GraphQLError): boolean {
  const code = extensions?.code
  const wrapped = (originalError as Partial<GraphQLError>).extensions?.code
  return code !== undefined && code !== wrapped && !DEFAULT_CODES.includes(code)
}

/**
 * Another executor, such as a stitched subschema's or a nested `graphql()`, wraps whatever a resolver throws in a
 * `GraphQLError` that has a path and the same message. Such an error is only as intended as the one that it wraps.
 */
function repeatsUnexpected (error: GraphQLError): boolean {
  const { message, path, originalError } = error
  if (originalError == null || originalError.message !== message) return false
  if (path === undefined || hasOwnCode(error)) return isGraphQLError(originalError) && isUnexpected(originalError)
  // Schema stitching joins the errors of one field into an `AggregateError`.
  const causes: unknown[] = originalError instanceof AggregateError ? originalError.errors : []
  if (causes.length > 0 && !isIntended(originalError)) return !causes.every(isIntended)
  return !isIntended(originalError) || PRINTS_OBJECT.some((pattern) => pattern.test(message))
}

/** Turns what a hook threw into a `GraphQLError`. A 4xx `statusCode` shows that the message is for the client. */
export function refusal (thrown: unknown): GraphQLError {
  if (isGraphQLError(thrown)) return thrown
  const { message, statusCode } = Object(thrown) as { message?: unknown, statusCode?: unknown }
  const text = typeof message === 'string' ? message : 'The operation was refused.'
  const originalError = thrown instanceof Error
    ? thrown
    : Object.assign(new Error(text, { cause: thrown }), { statusCode })
  const exposure = exposureOf(thrown)
  const error = new GraphQLError(text, { originalError, extensions: exposure?.extensions })
  if (exposure !== undefined) return Object.assign(error, { statusCode: exposure.statusCode })
  const forClient = isIntended(thrown) || (typeof statusCode === 'number' && statusCode >= 400 && statusCode < 500)
  return forClient ? error : markUnexpected(error)
}
