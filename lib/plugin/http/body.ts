import type { IncomingMessage } from 'node:http'
import { Readable } from 'node:stream'
import { parse as parseMediaType } from 'content-type'
import type { FastifyError, FastifyInstance, FastifyRequest } from 'fastify'
import { codedError, decodeText, describe } from '../../core/index.js'
import { badRequest, HttpError } from '../wire/http-error.js'
import { type ParseJSON, readJSON } from '../wire/request-params.js'
import { CONTENT_TYPE_ADVICE, queryOf } from './request.js'

// Patterns and not strings, because early versions of Fastify 5 compare a string with regard to case.
const JSON_TYPE = /^application\/json\s*(;|$)/i
const GRAPHQL_TYPE = /^application\/graphql\s*(;|$)/i
export const FORM_DATA = /^multipart\/form-data\s*(;|$)/i

/** A Content-Type with no parameter, or only `charset=utf-8`. Nearly all are like this, and need no parsing. */
const PLAIN_UTF8_TYPE = /^[^;]*(?:; ?charset=utf-8)?$/i

/** Decodes text, or throws an `HttpError`. `what` names the text in the error's message, such as "The body". */
export function decodeBody (bytes: Buffer, what: string, charset?: string): string {
  try {
    return decodeText(bytes, what, charset)
  } catch (error) {
    if (bytes[0] === 0x1f && bytes[1] === 0x8b) {
      throw badRequest(`${what} is compressed with gzip, which this server does not undo. Send it uncompressed.`, 415)
    }
    const message = (error as Error).message.replace(/^FST_\w+: /, '')
    throw badRequest(message, message.includes('not supported') ? 415 : 400)
  }
}

function bodyText (request: FastifyRequest, body: Buffer): string {
  const header = request.headers['content-type']!
  const charset = PLAIN_UTF8_TYPE.test(header) ? undefined : parseMediaType(header).parameters.charset || undefined
  const text = decodeBody(body, 'The body', charset)
  if (text.trim() === '') throw badRequest('The body is empty. Send a GraphQL request in it.')
  return text
}

/**
 * Google Cloud Functions, Firebase and Express read the body before Fastify does, and leave it on the request. This
 * makes a stream of that body again.
 */
function bodyReadByHost (raw: IncomingMessage & { rawBody?: unknown, body?: unknown }): Readable {
  const length = Number(raw.headers['content-length'] ?? 0)
  const body = raw.rawBody ?? raw.body
  if (body === undefined && length > 0) {
    throw new Error('The body was read before it reached Fastify, and the request has it in neither rawBody nor body.')
  }
  // Text that the host has decoded is encoded here as UTF-8. A byte-order mark overrides the header's charset.
  const text = (): string => `\uFEFF${typeof body === 'string' ? body : JSON.stringify(body)}`
  const isEmpty = body === undefined || raw.headers['content-length'] === '0'
  const chunks = isEmpty ? [] : [body instanceof Uint8Array ? body : Buffer.from(text())]
  // Fastify compares `receivedEncodedLength` with the Content-Length, which the new bytes need not match.
  return Object.assign(Readable.from(chunks, { objectMode: false }), { receivedEncodedLength: length })
}

/**
 * Adds the parsers for JSON and `application/graphql`, which a page on another site can't send without a CORS
 * preflight. A parser for forms or `text/plain` would let such a page run mutations with the visitor's cookies. So the
 * application's own parsers are removed, for these routes alone.
 */
export function addBodyParsers (scope: FastifyInstance, parseJSON: ParseJSON): void {
  const add = (type: RegExp, parse: (request: FastifyRequest, text: string) => unknown): void => {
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
  scope.addHook('preParsing', ({ raw }, _reply, payload, done) => {
    done(null, payload === raw && raw.readableEnded ? bodyReadByHost(raw) : payload)
  })
  scope.removeAllContentTypeParsers()
  add(JSON_TYPE, (_, text) => readJSON(text, 'The body', parseJSON))
  add(GRAPHQL_TYPE, (request, query) => ({ ...queryOf(request), query }))
}

/** Fastify has one error for a Content-Type that is missing, malformed or without a parser. This says which it is. */
function contentTypeProblem ({ headers, server }: FastifyRequest): string {
  const type = headers['content-type']
  if (type === undefined) return `The request has no Content-Type. ${CONTENT_TYPE_ADVICE}`
  const isForm = FORM_DATA.test(type)
  const hasParser = isForm ? server.hasContentTypeParser(FORM_DATA) : JSON_TYPE.test(type) || GRAPHQL_TYPE.test(type)
  if (hasParser) return `The Content-Type ${describe(type)} has a malformed parameter. Write each as name="value".`
  const hint = isForm ? ' Files need the server\'s option "uploads".' : ''
  return `The Content-Type ${describe(type)} is not supported. ${CONTENT_TYPE_ADVICE}${hint}`
}

/** Gives the `HttpError` for an error from reading the body, Fastify's or ours, and `undefined` for any other. */
export function bodyRefusal (error: FastifyError, request: FastifyRequest): HttpError | undefined {
  if (error instanceof HttpError) return error
  switch (error?.code) {
    case 'FST_ERR_CTP_INVALID_MEDIA_TYPE':
      return badRequest(contentTypeProblem(request), 415)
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
