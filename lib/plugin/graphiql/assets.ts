import { createHash } from 'node:crypto'
import { readFile } from 'node:fs/promises'
// A bundle's banner often declares `createRequire` and `dirname`, and esbuild would not rename ours.
import * as nodeModule from 'node:module'
import * as nodePath from 'node:path'
import { UsageError } from '../../core/index.js'

export interface Asset {
  readonly name: string
  readonly body: Buffer
  /** Changes with the body, so that a browser may keep it for good. */
  readonly version: string
}

/**
 * GraphiQL 4 is the last that a browser can load without a bundler, and that build runs on React 18 alone. They are
 * checked here: as a peer's range, npm would refuse this package to an application that has a later GraphiQL.
 */
const MAJORS = { graphiql: 4, react: 18, 'react-dom': 18 }

function missing (problem: string, cause?: unknown): UsageError {
  const packages = Object.entries(MAJORS).map(([name, major]) => `${name}@${major}`).join(' ')
  const message = `The option "graphiql" needs ${problem}. Run: npm install ${packages}`
  return new UsageError('FST_GQL_MISSING_DEPENDENCY', message, { cause })
}

/** The folder of a package, as the file `from` sees it. */
async function locate (name: keyof typeof MAJORS, from: string): Promise<string> {
  let manifest: string
  try {
    manifest = nodeModule.createRequire(from).resolve(`${name}/package.json`)
  } catch (error) {
    throw missing(`the package ${name}, which is not installed`, error)
  }
  const { version } = JSON.parse(await readFile(manifest, 'utf8')) as { version: string }
  if (Number.parseInt(version) !== MAJORS[name]) {
    throw missing(`${name} ${MAJORS[name]}, but ${nodePath.dirname(manifest)} holds ${version}`)
  }
  return nodePath.dirname(manifest)
}

async function load (name: string, path: string | URL): Promise<Asset> {
  // The source maps are not served.
  const body = Buffer.from((await readFile(path, 'utf8')).replace(/^\/\/# sourceMappingURL=.*$/m, ''))
  return { name, body, version: createHash('sha256').update(body).digest('hex').slice(0, 16) }
}

/** The page's files, in the order that it loads them. */
export async function loadAssets (): Promise<Asset[]> {
  const graphiql = await locate('graphiql', import.meta.url)
  // React is GraphiQL's peer and not ours: as ours, npm would refuse this package to every application on React 19.
  const react = await locate('react', nodePath.join(graphiql, 'package.json'))
  const reactDom = await locate('react-dom', nodePath.join(graphiql, 'package.json'))
  return await Promise.all([
    load('graphiql.css', nodePath.join(graphiql, 'dist/style.css')),
    load('react.js', nodePath.join(react, 'umd/react.production.min.js')),
    load('react-dom.js', nodePath.join(reactDom, 'umd/react-dom.production.min.js')),
    load('graphiql.js', nodePath.join(graphiql, 'dist/index.umd.js')),
    load('start.js', new URL('browser.js', import.meta.url))
  ])
}
