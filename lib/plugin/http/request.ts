import type { FastifyRequest } from 'fastify'
import { badRequest } from '../wire/http-error.js'

export const CONTENT_TYPE_ADVICE = 'Send "Content-Type: application/json", or "application/graphql".'

const MAY_HOLD_COMMAS = ['query', 'variables', 'extensions']

function isPercentEncoded (search: string): boolean {
  try {
    decodeURIComponent(search)
  } catch {
    return false
  }
  return !/[^\0-\x7f]/.test(search)
}

/** The parameters in the URL. */
export function queryOf (request: FastifyRequest): Record<string, unknown> {
  const { url } = request
  // Fastify's parser passes on what it can't decode, and Node reads bare bytes as Latin-1. Either would garble text.
  if (!isPercentEncoded(url.slice(url.indexOf('?') + 1))) {
    throw badRequest('The URL\'s query is not percent-encoded UTF-8. Encode each value, as encodeURIComponent does.')
  }
  const query = request.query as Record<string, unknown>
  const split = MAY_HOLD_COMMAS.filter((name) => Array.isArray(query[name]))
  if (split.length === 0) return query
  // @fastify/aws-lambda splits each parameter at its commas, by default.
  if ('awsLambda' in request) {
    return { ...query, ...Object.fromEntries(split.map((name) => [name, (query[name] as string[]).join()])) }
  }
  const cause = 'The URL repeats it, or the host has split it at its commas.'
  throw badRequest(`"${split[0]}" must be a string, got an array. ${cause}`)
}

/**
 * Copies the document's text out of the URL. V8 keeps a substring as a reference to the whole string, so the caches,
 * which count only the text's length, would keep the whole URL alive.
 */
function withCopiedQuery (params: Record<string, unknown>): Record<string, unknown> {
  return typeof params.query === 'string' ? { ...params, query: ` ${params.query}`.slice(1) } : params
}

/** What the client sent, unchecked: a request's parameters, or a batch of them. */
export function rawParamsOf (request: FastifyRequest): unknown {
  if (request.method === 'GET') return withCopiedQuery(queryOf(request))
  if (request.body === undefined) throw badRequest(`The body is empty. ${CONTENT_TYPE_ADVICE}`)
  return request.body
}
