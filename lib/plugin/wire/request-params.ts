import { describe, isRecord } from '../../core/index.js'
import { badRequest } from './http-error.js'

export type ParseJSON = (text: string) => unknown

/** An id is held while its operation lasts, and sent with every result. */
const LONGEST_ID = 16_000

/** What a client asks for, on any transport. */
export interface RequestParams {
  readonly query: string | undefined
  readonly documentId: string | undefined
  readonly operationName: string | undefined
  readonly variables: Record<string, unknown> | undefined
  readonly extensions: Record<string, unknown> | undefined
}

function readText (value: unknown, name: string): string | undefined {
  if (value == null || value === '') return undefined
  if (typeof value !== 'string') throw badRequest(`"${name}" must be a string, got ${describe(value)}.`)
  return value
}

/** A URL can only carry an object as JSON text, and some clients send it so in a body too. */
function readObject (given: unknown, name: string, parseJSON: ParseJSON): Record<string, unknown> | undefined {
  if (given == null) return undefined
  if (typeof given === 'string' && given.trim() === '') return undefined
  const value = typeof given === 'string' ? readJSON(given, `"${name}"`, parseJSON) : given
  // PHP and Lua write an empty map as a list.
  if (value === null || (Array.isArray(value) && value.length === 0)) return undefined
  if (!isRecord(value)) throw badRequest(`"${name}" must be an object, got ${describe(value)}.`)
  return value
}

export function readJSON (text: string, what: string, parseJSON: ParseJSON): unknown {
  try {
    return parseJSON(text)
  } catch (error) {
    throw badRequest(`${what} is not valid JSON: ${error instanceof Error ? error.message : String(error)}`)
  }
}

/** The id that a client gave an operation on a stream. Throws an `HttpError`. */
export function readOperationId (value: unknown, name: string): string {
  if (typeof value === 'string' && value !== '' && value.length <= LONGEST_ID) return value
  throw badRequest(`"${name}" must be a string of 1 to ${LONGEST_ID} characters, got ${describe(value)}.`)
}

/** Throws an `HttpError`. */
export function readParams (given: unknown, parseJSON: ParseJSON): RequestParams {
  if (!isRecord(given)) throw badRequest(`A GraphQL request must be an object with a "query", got ${describe(given)}.`)
  const params = {
    query: readText(given.query, 'query'),
    documentId: readText(given.documentId, 'documentId'),
    operationName: readText(given.operationName, 'operationName'),
    variables: readObject(given.variables, 'variables', parseJSON),
    extensions: readObject(given.extensions, 'extensions', parseJSON)
  }
  if (params.query === undefined && params.documentId === undefined && params.extensions?.persistedQuery == null) {
    throw badRequest('The request has no "query".')
  }
  return params
}
