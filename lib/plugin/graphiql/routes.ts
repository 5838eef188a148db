import type { FastifyInstance } from 'fastify'
import { engineOf } from '../../core/index.js'
import type { WireOptions } from '../wire/options.js'
import { loadAssets } from './assets.js'
import { contentSecurityPolicy, renderPage } from './page.js'

export async function addGraphiqlRoutes (scope: FastifyInstance, options: WireOptions): Promise<void> {
  const { path = '/graphql', routeOptions } = options
  const assets = await loadAssets(engineOf(scope.graphql)!.log)
  const policy = contentSecurityPolicy(assets)
  // Of `routeOptions`, only the host applies here. The hooks there may ask for a token, which an address bar can't
  // send, and these files hold nothing of the application's.
  const host = routeOptions?.constraints?.host
  const constraints = host === undefined ? {} : { host }

  scope.get('/graphiql', { constraints }, (request, reply) => {
    // With `ignoreTrailingSlash`, the browser may be one folder further down.
    const base = request.url.split('?', 1)[0].endsWith('/') ? '..' : '.'
    reply.headers({ 'content-security-policy': policy, 'cache-control': 'no-cache' })
    reply.type('text/html; charset=utf-8').send(renderPage(assets, base, path))
  })
  for (const { name, body } of assets.filter((asset) => 'body' in asset)) {
    const type = `text/${name.endsWith('.css') ? 'css' : 'javascript'}; charset=utf-8`
    scope.get(`/graphiql/${name}`, { constraints }, (_request, reply) => {
      reply.type(type).header('cache-control', 'private, max-age=31536000, immutable').send(body)
    })
  }
}
