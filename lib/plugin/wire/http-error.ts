import type { GraphQLError } from 'graphql'
import { codedError, isRecord, isUnexpected, refusal, RequestError } from '../../core/index.js'

/** A refusal that has an HTTP status of its own, whatever the client accepts. */
export class HttpError extends RequestError {
  readonly statusCode: number
  readonly headers: Readonly<Record<string, string>> | undefined

  constructor (statusCode: number, errors: readonly GraphQLError[], headers?: Readonly<Record<string, string>>) {
    super(errors)
    this.statusCode = statusCode
    this.headers = headers
  }
}

export function badRequest (message: string, statusCode = 400, headers?: Record<string, string>): HttpError {
  return new HttpError(statusCode, [codedError('BAD_REQUEST', message)], headers)
}

/** Apollo Server and Yoga take a status and headers from `extensions.http`. The encoder leaves that member out. */
function fromHttpExtension (errors: readonly GraphQLError[]): HttpError {
  const { status, headers = {} } = errors[0].extensions.http as { status?: unknown, headers?: object }
  // Apollo's are a `Map`, and Yoga's an object.
  const entries = Symbol.iterator in Object(headers) ? headers as Map<string, string> : Object.entries(headers ?? {})
  return new HttpError(isStatus(status, 200) ? status : 400, errors, Object.fromEntries(entries))
}

/** Whether `value` is an HTTP status code of `least` or above. */
export function isStatus (value: unknown, least: number): value is number {
  return Number.isInteger(value) && (value as number) >= least && (value as number) < 600
}

/**
 * Turns anything that was thrown into a refusal. Its status is the one that a hook's error asks for, else 500 for an
 * unexpected error, else `fallbackStatus`.
 */
export function toRequestError (thrown: unknown, fallbackStatus?: number): RequestError {
  if (thrown instanceof HttpError) return thrown
  const errors = thrown instanceof RequestError ? thrown.errors : [refusal(thrown)]
  const [first] = errors
  if (isRecord(first.extensions?.http) && !isUnexpected(first)) return fromHttpExtension(errors)
  const { statusCode, headers } = ('statusCode' in first ? first : first.originalError ?? {}) as Partial<HttpError>
  if (isStatus(statusCode, 400)) {
    // An unexpected error may carry the headers of another server's response.
    return new HttpError(statusCode, errors, isUnexpected(first) ? undefined : headers)
  }
  const status = isUnexpected(first) ? 500 : fallbackStatus
  if (status !== undefined) return new HttpError(status, errors)
  return thrown instanceof RequestError ? thrown : new RequestError(errors)
}
