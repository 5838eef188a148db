import type { Asset } from './assets.js'

/** The browser itself keeps the page from other hosts, even for an image in a schema's description. */
export const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "connect-src 'self'",
  "style-src 'self' 'unsafe-inline'",
  "img-src 'self' data:",
  'font-src data:',
  "base-uri 'none'",
  "frame-ancestors 'self'"
].join('; ')

/**
 * `base` leads from the page to the prefix. Relative addresses hold under a prefix with parameters, and behind a
 * proxy that adds one of its own.
 */
export function renderPage (assets: readonly Asset[], base: '.' | '..', path: string): string {
  // Fastify reads "::" in a route as one colon. encodeURI leaves only "&" for HTML to misread.
  const endpoint = base + encodeURI(path.replaceAll('::', ':')).replaceAll('&', '&amp;')
  const tags = assets.map(({ name, version }) => {
    const url = `${base}/graphiql/${name}?v=${version}`
    if (name.endsWith('.css')) return `<link rel="stylesheet" href="${url}">`
    return `<script ${name === 'start.js' ? 'type="module"' : 'defer'} src="${url}"></script>`
  })
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>GraphiQL</title>
<link rel="icon" href="data:,">
${tags.join('\n')}
<body style="margin: 0">
<div id="graphiql" style="height: 100dvh" data-endpoint="${endpoint}">Loading GraphiQL…</div>
</body>
</html>
`
}
