import type { FastifyRequest } from 'fastify'
import { describe, type MaybePromise, UsageError } from '../../core/index.js'
import type { WireOptions } from '../wire/options.js'

export type OriginTest = (request: FastifyRequest) => MaybePromise<boolean>

/**
 * An https page counts as our own even if the request came over http, as it does behind a proxy that ends TLS.
 * An http page does not count for an https server, since anyone on the network could have forged that page.
 */
function isSameOrigin (origin: string, { host, protocol }: FastifyRequest): boolean {
  if (!URL.canParse(origin)) return false
  const page = new URL(origin)
  if (protocol === 'https' && page.protocol !== 'https:') return false
  const own = `${page.protocol}//${host}`
  return page.host !== '' && URL.canParse(own) && new URL(own).host === page.host
}

/** An origin as browsers send it: in lower case, with no path and no default port. */
function canonical (origin: string): string {
  if (origin === 'null') return origin
  const url = URL.canParse(origin) ? new URL(origin) : undefined
  if (url === undefined || url.host === '' || url.host.includes('*') || url.pathname.length > 1) {
    const problem = `"allowedOrigins" expects origins such as "https://example.com", got ${describe(origin)}.`
    throw new UsageError('FST_GQL_INVALID_OPTION', `${problem} Use a function for a pattern, or true for all.`)
  }
  return `${url.protocol}//${url.host}`
}

/**
 * Makes the test of the option `allowedOrigins`. It is needed because a browser sends cookies with a WebSocket's
 * handshake from any page, and CORS does not apply. A request without `Origin` passes: it is not from a browser.
 */
export function originTest (allowed: WireOptions['allowedOrigins'] = false): OriginTest {
  const isList = typeof allowed !== 'boolean' && typeof allowed !== 'function'
  const listed = new Set(isList ? [allowed].flat().map(canonical) : [])
  return (request) => {
    const { origin } = request.headers
    if (origin === undefined || allowed === true || listed.has(origin) || isSameOrigin(origin, request)) return true
    return typeof allowed === 'function' && allowed(origin, request)
  }
}
