import { createHash } from 'node:crypto'
import { readFile } from 'node:fs/promises'
import { type Logger, UsageError } from '../../core/index.js'
import { CDN_HOST, cdnUrl, INSTALL_COMMAND, locateInstalled, PACKAGE_FILES, UnusablePackage } from './packages.js'

/** A file that this server serves. */
export interface LocalAsset {
  readonly name: string
  readonly body: Buffer
  /** Changes with the body, so that a browser may cache the file for good. */
  readonly version: string
}

/** A file that the browser fetches from the CDN. */
export interface CdnAsset {
  readonly name: string
  readonly url: string
  readonly integrity: string
}

export type Asset = LocalAsset | CdnAsset

async function load (name: string, path: string | URL): Promise<LocalAsset> {
  // The source maps are not served.
  const body = Buffer.from((await readFile(path, 'utf8')).replace(/^\/\/# sourceMappingURL=.*$/m, ''))
  return { name, body, version: createHash('sha256').update(body).digest('hex').slice(0, 16) }
}

async function loadStartScript (): Promise<LocalAsset> {
  try {
    return await load('start.js', new URL('browser.js', import.meta.url))
  } catch (cause) {
    const message = 'The option "graphiql" could not read its script from the package fastify-graphql-deliver. '
      + 'If you bundle the server, keep this package external.'
    throw new UsageError('FST_GQL_MISSING_DEPENDENCY', message, { cause })
  }
}

async function loadLibraries (log: Logger): Promise<Asset[]> {
  try {
    const pathOf = await locateInstalled()
    return await Promise.all(PACKAGE_FILES.map((file) => load(file.name, pathOf(file))))
  } catch (error) {
    if (!(error instanceof UnusablePackage)) throw error
    log.warn({}, `GraphiQL's page loads its files from ${CDN_HOST}, since ${error.message}. `
    + `To serve them from this server, run: ${INSTALL_COMMAND}`)
    return PACKAGE_FILES.map((file) => ({ name: file.name, url: cdnUrl(file), integrity: `sha384-${file.sha384}` }))
  }
}

/** The page's files, in the order that it loads them. */
export async function loadAssets (log: Logger): Promise<Asset[]> {
  const start = await loadStartScript()
  return [...await loadLibraries(log), start]
}
