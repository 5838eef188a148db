import { parse as parseMediaType } from 'content-type'
import type { FastifyError, FastifyInstance, FastifyRequest } from 'fastify'
import { codedError, decodeText, describe } from '../../core/index.js'
import { badRequest, HttpError } from '../wire/http-error.js'
import { type ParseJSON, readJSON } from '../wire/request-params.js'
import { CONTENT_TYPE_ADVICE, queryOf } from './request.js'

const USUAL_CHARSET = /^[^;]*(?:; ?charset=utf-8)?$/i

function bodyText (request: FastifyRequest, body: Buffer): string {
  const header = request.headers['content-type']!
  const charset = USUAL_CHARSET.test(header) ? undefined : parseMediaType(header).parameters.charset || undefined
  let text: string
  try {
    text = decodeText(body, 'The body', charset)
  } catch (error) {
    if (body[0] === 0x1f && body[1] === 0x8b) {
      throw badRequest('The body is compressed with gzip, which this server does not undo. Send it uncompressed.', 415)
    }
    const message = (error as Error).message.replace(/^FST_\w+: /, '')
    throw badRequest(message, message.includes('not supported') ? 415 : 400)
  }
  if (text.trim() === '') throw badRequest('The body is empty. Send a GraphQL request in it.')
  return text
}

/**
 * Takes only types that a page on another site can't send without a CORS preflight. A form or `text/plain` would let
 * it run mutations with the visitor's cookies. So the application's parsers are dropped, for these routes alone.
 */
export function addBodyParsers (scope: FastifyInstance, parseJSON: ParseJSON): void {
  const add = (type: string, parse: (request: FastifyRequest, text: string) => unknown): void => {
    scope.addContentTypeParser<Buffer>(type, { parseAs: 'buffer' }, (request, body, done) => {
      let parsed: unknown
      try {
        // The PUT that reserves an SSE stream has no body, whatever type its client declares.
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

/** Turns Fastify's own complaint about a body into a refusal. Gives `undefined` for any other error. */
export function bodyRefusal (error: FastifyError, request: FastifyRequest): HttpError | undefined {
  if (error instanceof HttpError) return error
  switch (error?.code) {
    case 'FST_ERR_CTP_INVALID_MEDIA_TYPE': {
      const type = request.headers['content-type']
      if (type === undefined) return badRequest(`The request has no Content-Type. ${CONTENT_TYPE_ADVICE}`, 415)
      return badRequest(`The Content-Type ${describe(type)} is not supported. ${CONTENT_TYPE_ADVICE}`, 415)
    }
    case 'FST_ERR_CTP_BODY_TOO_LARGE': {
      const message = `The body is too large: the limit "bodyLimit" is ${request.routeOptions.bodyLimit} bytes.`
      return new HttpError(413, [codedError('LIMIT_EXCEEDED', message)])
    }
    case 'FST_ERR_CTP_INVALID_CONTENT_LENGTH':
      return badRequest('The body\'s length is not its Content-Length.')
    default:
      return undefined
  }
}
