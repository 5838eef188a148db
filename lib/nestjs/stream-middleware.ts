import type { HttpAdapterHost } from '@nestjs/core'

/**
 * Makes Nest middleware for the GraphQL endpoint run on its `/stream` route too.
 *
 * On Fastify, `consumer.apply(auth).forRoutes('graphql')` matches that one path, while `/graphql/stream` runs the same
 * operations. So whenever Nest mounts middleware on the endpoint, it is mounted on the stream route as well. Nest still
 * does the matching, and keeps the middleware's order, methods and exclusions.
 */
export function extendMiddlewareToStreamRoute (host: HttpAdapterHost, findEndpoint: () => Promise<string>): void {
  function extend (): void {
    const adapter = host.httpAdapter
    if (adapter?.getType() !== 'fastify') return
    const createFactory = adapter.createMiddlewareFactory.bind(adapter)
    let endpoint: string | undefined
    adapter.createMiddlewareFactory = async (method) => {
      endpoint ??= await findEndpoint()
      const mount = await createFactory(method)
      return (path, middleware) => {
        mount(path, middleware)
        const streamPath = missedStreamPath(path, endpoint!)
        if (streamPath !== undefined) mount(streamPath, middleware)
      }
    }
  }
  // A testing module gets its adapter only after its providers have been made.
  if (host.httpAdapter == null) host.init$?.subscribe(extend)
  else extend()
}

/** The path of the stream route, if middleware on `mountPath` runs for the endpoint and would miss that route. */
function missedStreamPath (mountPath: string, endpointPath: string): string | undefined {
  // Nest ends a path with "$" to ask for an exact match.
  const [mounted, endpoint] = [mountPath, endpointPath].map((path) => path.replace(/\/?\$?$/, ''))
  if (matches(mounted, `${endpoint}/stream`)) return undefined
  if (matches(mounted, endpoint)) return `${endpoint}/stream`
  // The endpoint may have a parameter, as in "/:tenant/graphql", and the middleware be for one value of it.
  return matches(endpoint, mounted) ? `${mounted}/stream` : undefined
}

/** Whether `path` fits a route's pattern, which may have `:parameters`, `*wildcards` and `{optional parts}`. */
function matches (pattern: string, path: string): boolean {
  const source = pattern.replace(/\(\.\*\)|[:*]\w*|[^\w/]/g, (token) => {
    if (token === '(.*)' || token.startsWith('*')) return '.*'
    if (token.startsWith(':')) return '[^/]+'
    return { '{': '(?:', '}': ')?' }[token] ?? `\\${token}`
  })
  return new RegExp(`^${source}$`, 'i').test(path)
}
