// Cookies on streams. A stream's headers are written by the plugin and not by Fastify's `send`, and often before its
// operation has finished. This file collects the cookies that are set by then, and logs those that come too late.
import { ServerResponse } from 'node:http'
import type { FastifyReply, FastifyRequest } from 'fastify'
import { RequestLog } from '../wire/request-log.js'

type SetCookie = ReturnType<FastifyReply['getHeader']>

/** What the `onSend` hooks get as the body. A hook that expects the JSON text of a result can read it. */
const STAND_IN_BODY = '{"data":{}}'
/** The methods that @fastify/cookie adds to a reply. */
const COOKIE_METHODS = ['setCookie', 'cookie', 'clearCookie']

/** A response that goes nowhere, and says when Fastify has come to write it. */
class DiscardedResponse extends ServerResponse {
  onHeaders: (() => void) | undefined

  override writeHead (statusCode: number): this {
    this.finish()
    return super.writeHead(statusCode)
  }

  finish (): void {
    const { onHeaders } = this
    this.onHeaders = undefined
    onHeaders?.()
  }
}

/**
 * Calls back with a stream's `Set-Cookie`. @fastify/cookie and @fastify/session write theirs in `onSend` hooks, which
 * Fastify skips for a hijacked reply. So where they are in use, the hooks run on a stand-in for the reply, whose
 * response is discarded. Whatever else a hook does to the body, the status or the headers leaves the stream alone.
 */
export function collectCookies (reply: FastifyReply, done: (cookies: SetCookie) => void): void {
  if (!('setCookie' in reply)) return done((reply as FastifyReply).getHeader('set-cookie'))
  const raw = new DiscardedResponse(reply.request.raw)
  const earlier = reply.raw.getHeader('set-cookie')
  if (earlier !== undefined) raw.setHeader('set-cookie', earlier)
  const standIn: FastifyReply = Object.create(reply, { raw: { value: raw }, sent: { get: () => raw.writableEnded } })
  const onHeaders = (): void => done(standIn.getHeader('set-cookie'))
  raw.onHeaders = onHeaders
  standIn.send(STAND_IN_BODY)
}

/** Takes the error of a hook that `collectCookies` ran, so that the stream goes on. False for any other reply. */
export function handleCookieHookError (reply: FastifyReply, error: unknown): boolean {
  if (!(reply.raw instanceof DiscardedResponse)) return false
  const message = 'An onSend hook failed for a stream, which may therefore lack a cookie'
  new RequestLog(reply.request).warn({ err: error }, message)
  reply.raw.finish()
  return true
}

function warnTooLate (request: FastifyRequest, what: string): void {
  const problem = `${what} after the response's headers were sent, so the change is lost.`
  new RequestLog(request).warn({}, `${problem} Send this operation as plain HTTP.`)
}

type Method = (this: FastifyReply, ...args: unknown[]) => unknown

function warningIfLate (name: string): Method {
  return function (...args) {
    const isCookie = name !== 'header' || String(args[0]).toLowerCase() === 'set-cookie'
    if (isCookie && this.sent) warnTooLate(this.request, 'A cookie was set')
    return this.constructor.prototype[name].apply(this, args)
  }
}

const WARNING_METHODS = Object.fromEntries(['header', ...COOKIE_METHODS].map((name) => [name, warningIfLate(name)]))

/** For a reply whose operation goes on after its headers: a cookie that comes too late is logged. */
export function logLateCookies (reply: FastifyReply): void {
  Object.assign(reply, 'setCookie' in reply ? WARNING_METHODS : { header: WARNING_METHODS.header })
}

/** @fastify/session saves in its `onSend` hook, so a change that is unsaved after that will stay so. */
export function logUnsavedSession (request: FastifyRequest): void {
  const { session } = request as { session?: { isModified?: () => boolean } | null }
  if (session?.isModified?.() === true) warnTooLate(request, 'The session was changed')
}
