import type { Asset } from './assets.js'

const isStylesheet = ({ name }: Asset): boolean => name.endsWith('.css')

/**
 * With this policy the browser keeps the page from other hosts, even for an image in a schema's description. Files on
 * the CDN are allowed by their whole URLs, because anybody can publish a script on that host.
 */
export function contentSecurityPolicy (assets: readonly Asset[]): string {
  const onCdn = assets.filter((asset) => 'url' in asset)
  const styles = onCdn.filter(isStylesheet).map(({ url }) => url)
  const scripts = onCdn.filter((asset) => !isStylesheet(asset)).map(({ url }) => url)
  return [
    "default-src 'none'",
    ["script-src 'self'", ...scripts].join(' '),
    "connect-src 'self'",
    ["style-src 'self' 'unsafe-inline'", ...styles].join(' '),
    "img-src 'self' data:",
    'font-src data:',
    "base-uri 'none'",
    "frame-ancestors 'self'"
  ].join('; ')
}

function renderTag (asset: Asset, base: string): string {
  const [url, checks] = 'url' in asset
    ? [asset.url, ` integrity="${asset.integrity}" crossorigin="anonymous" referrerpolicy="no-referrer"`]
    : [`${base}/graphiql/${asset.name}?v=${asset.version}`, '']
  if (isStylesheet(asset)) return `<link rel="stylesheet" href="${url}"${checks}>`
  return `<script ${asset.name === 'start.js' ? 'type="module"' : 'defer'} src="${url}"${checks}></script>`
}

/**
 * `base` is the relative URL from the page to the plugin's prefix. Relative URLs keep working under a prefix with
 * parameters, and behind a proxy that adds a prefix of its own.
 */
export function renderPage (assets: readonly Asset[], base: '.' | '..', path: string): string {
  // Fastify reads "::" in a route as one colon. encodeURI leaves only "&" for HTML to misread.
  const endpoint = base + encodeURI(path.replaceAll('::', ':')).replaceAll('&', '&amp;')
  const tags = assets.map((asset) => renderTag(asset, base))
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
