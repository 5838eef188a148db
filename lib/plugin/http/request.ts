import type { FastifyError, FastifyInstance, FastifyRequest } from 'fastify'
import { codedError, decodeText, describe } from '../../core/index.js'
import { type ParseJSON, readJSON } from '../params.js'
import { badRequest, HttpError } from '../refusal.js'
import { parseMediaType } from './accept.js'

const CONTENT_TYPES = 'Send "Content-Type: application/json", or "application/graphql".'

const USUAL_CHARSET = /^[^;]*(?:; ?charset=utf-8)?$/i

function bodyText (request: FastifyRequest, body: Buffer): string {
  const header = request.headers['content-type']!
  let text: string
  try {
    text = decodeText(body, 'The body', USUAL_CHARSET.test(header) ? undefined : parseMediaType(header).parameters.get('charset') || undefined)
  } catch (error) {
    if (body[0] === 0x1f && body[1] === 0x8b) throw badRequest('The body is compressed with gzip, which this server does not undo. Send it uncompressed.', 415)
    const message = (error as Error).message.replace(/^FST_\w+: /, '')
    throw badRequest(message, message.includes('not supported') ? 415 : 400)
  }
  if (text.trim() === '') throw badRequest('The body is empty. Send a GraphQL request in it.')
  return text
}

/**
 * Only types that another site's page can't send without the server's leave: a form or `text/plain` would let it
 * run mutations with the visitor's cookies. So the application's parsers are dropped, for these routes alone.
 */
export function addBodyParsers (scope: FastifyInstance, parseJSON: ParseJSON): void {
  const add = (type: string, parse: (request: FastifyRequest, text: string) => unknown): void => {
    scope.addContentTypeParser<Buffer>(type, { parseAs: 'buffer' }, (request, body, done) => {
      let parsed: unknown
      try {
        // A reservation has no body, whatever type its client declares.
        parsed = body.length === 0 && request.method !== 'POST' ? undefined : parse(request, bodyText(request, body))
      } catch (error) {
        return done(error as Error)
      }
      done(null, parsed)
    })
  }
  scope.removeAllContentTypeParsers()
  add('application/json', (_, text) => readJSON(text, 'The body', parseJSON))
  add('application/graphql', (request, query) => ({ ...queryOf(request), query }))
}

/** Fastify's own complaint about a body, as a refusal. `undefined` for any other error. */
export function bodyRefusal (error: FastifyError, request: FastifyRequest): HttpError | undefined {
  if (error instanceof HttpError) return error
  switch (error?.code) {
    case 'FST_ERR_CTP_INVALID_MEDIA_TYPE': {
      const type = request.headers['content-type']
      return badRequest(`${type === undefined ? 'The request has no Content-Type' : `The Content-Type ${describe(type)} is not supported`}. ${CONTENT_TYPES}`, 415)
    }
    case 'FST_ERR_CTP_BODY_TOO_LARGE':
      return new HttpError(413, [codedError('LIMIT_EXCEEDED', `The body is too large: the limit "bodyLimit" is ${request.routeOptions.bodyLimit} bytes.`)])
    case 'FST_ERR_CTP_INVALID_CONTENT_LENGTH':
      return badRequest('The body\'s length is not its Content-Length.')
    default:
      return undefined
  }
}

function isEncoded (search: string): boolean {
  try {
    decodeURIComponent(search)
  } catch {
    return false
  }
  return !/[^\0-\x7f]/.test(search)
}

export function queryOf (request: FastifyRequest): Record<string, unknown> {
  const { url } = request
  // Fastify's parser passes on what it can't decode, and Node reads bare bytes as Latin-1. Either would garble a string.
  if (!isEncoded(url.slice(url.indexOf('?') + 1))) throw badRequest('The URL\'s query is not percent-encoded UTF-8. Encode each value, as encodeURIComponent does.')
  return request.query as Record<string, unknown>
}

/** The caches keep the text and count its length. As a slice of the URL, it would hold on to all the rest uncounted. */
function withOwnText (given: Record<string, unknown>): Record<string, unknown> {
  return typeof given.query === 'string' ? { ...given, query: ` ${given.query}`.slice(1) } : given
}

/** What the client sent: a request's parameters, or a batch of them. */
export function givenOf (request: FastifyRequest): unknown {
  if (request.method === 'GET') return withOwnText(queryOf(request))
  if (request.body === undefined) throw badRequest(`The body is empty. ${CONTENT_TYPES}`)
  return request.body
}
