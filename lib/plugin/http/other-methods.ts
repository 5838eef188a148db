import type { FastifyInstance } from 'fastify'
import type { TransportContext } from '../transport/transport-context.js'
import { badRequest } from '../wire/http-error.js'
import { sendRefusal } from './reply.js'

const REFUSED_METHODS = ['PUT', 'PATCH', 'DELETE']

/** Fastify makes each scope with its parent as the prototype. */
function rootOf (scope: FastifyInstance): FastifyInstance {
  const parent = Object.getPrototypeOf(scope)
  return parent?.addHook === undefined ? scope : rootOf(parent)
}

/**
 * Answers a PUT, PATCH or DELETE to the endpoint with 405, where Fastify would answer 404.
 *
 * A route of ours would collide with one that the application adds for the same path, and would hide its wildcard
 * routes. So this is a hook, which acts only when no route matched. It is on the root scope, since that serves such
 * requests, and it is a `preParsing` hook so that the application's `onRequest` hooks and middleware come first.
 */
export function refuseOtherMethods (scope: FastifyInstance, context: TransportContext, path: string): void {
  const { prefix } = scope
  // As Fastify joins them: the path "/" under a prefix is served with and without its slash.
  const paths = [prefix.replace(/\/$/, '') + path, ...path === '/' ? [prefix] : []]
  rootOf(scope).addHook('preParsing', function graphqlOtherMethods (request, reply, _payload, done) {
    const { method } = request
    if (!REFUSED_METHODS.includes(method) || !request.is404 || !paths.includes(request.url.split('?')[0])) return done()
    const message = `A GraphQL request cannot be sent with ${method}. Use POST, or GET for a query.`
    sendRefusal(context, reply, badRequest(message, 405, { allow: 'GET, POST' }))
  })
}
