import type { Readable, Writable } from 'node:stream'
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import { codedError, describe } from '../../core/index.js'
import { FORM_DATA } from '../http/body.js'
import { type OriginTest, originTest } from '../http/origin.js'
import { hasDisconnected } from '../http/reply.js'
import type { TransportContext } from '../transport/transport-context.js'
import { HttpError } from '../wire/http-error.js'
import { RequestLog } from '../wire/request-log.js'
import type { UploadOptions } from '../wire/options.js'
import { UploadForm } from './upload-form.js'

/** Matches a boundary that has no quotes but needs them, because it holds a character such as "/" or "=". */
const BARE_BOUNDARY = /(;\s*boundary=)(?=[^;]*[(),/:=?])([^";\\]+)(?=;|$)/i
/** A page on another site can send one of these headers only after a preflight, so the CORS settings decide. */
const PREFLIGHT_HEADERS = [
  'graphql-require-preflight', 'apollo-require-preflight', 'x-apollo-operation-name', 'x-graphql-yoga-csrf'
]
/** How long the rest of a refused body is read and dropped. Many clients read no answer until they have sent all. */
const DRAIN_MS = 10_000

/**
 * Guards against cross-site request forgery: any page can make a browser send a form, with the visitor's cookies and
 * without a CORS preflight. Rejects with an `HttpError`.
 */
async function checkOrigin (request: FastifyRequest, isAllowed: OriginTest): Promise<void> {
  const { headers } = request
  if (PREFLIGHT_HEADERS.some((name) => headers[name] !== undefined)) return
  // Under "Referrer-Policy: no-referrer", which helmet sets, a page's own form has the origin "null".
  if (headers.origin === 'null' && headers['sec-fetch-site'] === 'same-origin') return
  if (await isAllowed(request) === true) return
  const origin = describe(headers.origin)
  const advice = 'To let it in, add it to the option "allowedOrigins".'
  new RequestLog(request).warn({ origin: headers.origin }, `An upload from the origin ${origin} was refused. ${advice}`)
  const message = `The origin ${origin} may upload here only with the header "apollo-require-preflight".`
  throw new HttpError(403, [codedError('FORBIDDEN', message)])
}

/** Clients send a boundary such as `k7/Qz` without quotes, and Fastify would refuse that Content-Type as invalid. */
function quoteBoundary ({ raw: { headers } }: FastifyRequest): void {
  headers['content-type'] &&= headers['content-type'].replace(BARE_BOUNDARY, (_, name: string, boundary: string) => {
    return `${name}"${boundary.trim()}"`
  })
}

/** Resolves when the response has ended, or its client has gone. */
function responseEnd (reply: FastifyReply): Promise<void> {
  return new Promise((resolve) => {
    if (reply.raw.writableFinished || hasDisconnected(reply)) return resolve()
    // A pipelined response has no socket until its turn comes, so it emits nothing if the connection closes first.
    const socket = reply.raw.socket === null ? reply.request.raw.socket : undefined
    const ended = (): void => {
      socket?.off('close', ended)
      resolve()
    }
    socket?.setMaxListeners(0).on('close', ended)
    reply.raw.once('finish', ended).once('close', ended)
    // An HTTP/2 response emits those two events only when its stream closes, and an unread request body keeps it open.
    const { stream } = reply.raw as { stream?: Writable }
    stream?.once('finish', ended)
  })
}

/** Accepts the GraphQL multipart request specification on the scope's routes. */
export function addUploadParser (scope: FastifyInstance, context: TransportContext, options: UploadOptions): void {
  const { maxFileSize = 10 * 1024 * 1024, maxFiles = 10 } = options
  const isAllowed = originTest(context.options.allowedOrigins)
  const replies = new WeakMap<FastifyRequest, FastifyReply>()
  /** The deletions of temporary files that are under way. Closing the server waits for them. */
  const cleanUps = new Set<Promise<void>>()
  /** The requests that were answered while their clients are still sending. Closing the server cuts them off. */
  const draining = new Set<FastifyRequest['raw']>()

  /** Reads and drops the rest of a body, and closes the connection if that takes longer than `DRAIN_MS`. */
  function drain ({ raw }: FastifyRequest, payload: Readable): void {
    payload.resume()
    if (raw.complete !== false || raw.destroyed) return
    const drained = (): void => {
      clearTimeout(timer)
      draining.delete(raw)
    }
    const timer = setTimeout(() => {
      drained()
      raw.destroy()
    }, context.shutdown.begun ? 0 : DRAIN_MS).unref()
    draining.add(raw.once('end', drained))
  }

  async function parse (request: FastifyRequest, payload: Readable): Promise<unknown> {
    const ended = responseEnd(replies.get(request)!)
    await checkOrigin(request, isAllowed)
    const limits = { maxFileSize, maxFiles, bodyLimit: request.routeOptions.bodyLimit }
    const form = new UploadForm(payload, request.headers['content-type']!, limits)
    context.pendingFiles.set(request, form)
    ended.then(() => {
      const cleanUp: Promise<void> = form.discard()
        .catch((error) => new RequestLog(request).error({ err: error }, 'An upload\'s temporary files were left'))
        .then(() => void cleanUps.delete(cleanUp))
      cleanUps.add(cleanUp)
      drain(request, payload)
    })
    return await form.readOperations(context.parseJSON)
  }

  scope.addHook('preParsing', (request, reply, payload, done) => {
    if (FORM_DATA.test(request.headers['content-type'] ?? '')) {
      quoteBoundary(request)
      // Fastify does not pass the reply to a parser, and `parse` must know when the response ends.
      replies.set(request, reply)
    }
    done(null, payload)
  })
  scope.addContentTypeParser(FORM_DATA, parse)
  scope.addHook('preClose', async () => draining.forEach((raw) => raw.destroy()))
  scope.addHook('onClose', async () => { await Promise.all(cleanUps) })
}
