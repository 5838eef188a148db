// Where GraphiQL's and React's files come from: installed packages, or else a CDN.
import { readFile } from 'node:fs/promises'
// A bundle's banner often declares `createRequire` and `dirname`, and esbuild would not rename ours.
import * as nodeModule from 'node:module'
import * as nodePath from 'node:path'

/**
 * The versions on the CDN. An installed package needs only the same major version: GraphiQL 4 is the last that a
 * browser can load without a bundler, and that build runs on React 18 alone. The majors are checked here and not by a
 * peer's range, with which npm would refuse this package to an application that has a later GraphiQL.
 */
const VERSIONS = { graphiql: '4.1.2', react: '18.3.1', 'react-dom': '18.3.1' }

type PackageName = keyof typeof VERSIONS

export interface PackageFile {
  /** The name under which this server serves the file. */
  readonly name: string
  readonly package: PackageName
  readonly path: string
  /** Of the file in the pinned version. It is what `openssl dgst -sha384 -binary FILE | base64` prints. */
  readonly sha384: string
}

/**
 * In the order that the page loads them. Each path must exist in the package's tarball: the CDN serves such a file
 * unchanged, whereas one that it minifies on demand has no stable hash.
 */
export const PACKAGE_FILES: readonly PackageFile[] = [
  {
    name: 'graphiql.css',
    package: 'graphiql',
    path: 'dist/style.css',
    sha384: '1el1QShFBnnXTx9x/Cprg82hZWKt0ry29OAYIXt05swbi0KcZDFoj0CWguMpopJr'
  },
  {
    name: 'react.js',
    package: 'react',
    path: 'umd/react.production.min.js',
    sha384: 'DGyLxAyjq0f9SPpVevD6IgztCFlnMF6oW/XQGmfe+IsZ8TqEiDrcHkMLKI6fiB/Z'
  },
  {
    name: 'react-dom.js',
    package: 'react-dom',
    path: 'umd/react-dom.production.min.js',
    sha384: 'gTGxhz21lVGYNMcdJOyq01Edg0jhn/c22nsx0kyqP0TxaV5WVdsSH1fSDUf5YJj1'
  },
  {
    name: 'graphiql.js',
    package: 'graphiql',
    path: 'dist/index.umd.js',
    sha384: '9XdHu7ajgGJziD4J1zNBKQ842Q/+zZfDv+ib1eMhZWBH6hPAs806x+Jbcf0yNO6B'
  }
]

export const CDN_HOST = 'cdn.jsdelivr.net'

export const INSTALL_COMMAND = 'npm install '
  + Object.entries(VERSIONS).map(([name, version]) => `${name}@${Number.parseInt(version)}`).join(' ')

export function cdnUrl (file: PackageFile): string {
  return `https://${CDN_HOST}/npm/${file.package}@${VERSIONS[file.package]}/${file.path}`
}

/** A package is absent, or has another major version. The message says which. */
export class UnusablePackage extends Error {}

/** The folder of a package, as the file `from` sees it. */
async function locate (name: PackageName, from: string): Promise<string> {
  let manifest: string
  try {
    manifest = nodeModule.createRequire(from).resolve(`${name}/package.json`)
  } catch (cause) {
    throw new UnusablePackage(`the package ${name} is not installed`, { cause })
  }
  const folder = nodePath.dirname(manifest)
  const { version } = JSON.parse(await readFile(manifest, 'utf8')) as { version: string }
  const major = Number.parseInt(VERSIONS[name])
  if (Number.parseInt(version) === major) return folder
  throw new UnusablePackage(`it needs ${name} ${major}, but ${folder} holds ${version}`)
}

/** Finds the installed packages, and returns a function that gives a file's path. Throws `UnusablePackage`. */
export async function locateInstalled (): Promise<(file: PackageFile) => string> {
  const graphiql = await locate('graphiql', import.meta.url)
  // React is GraphiQL's peer and not ours: as ours, npm would refuse this package to every application on React 19.
  const from = nodePath.join(graphiql, 'package.json')
  const folders = { graphiql, react: await locate('react', from), 'react-dom': await locate('react-dom', from) }
  return (file) => nodePath.join(folders[file.package], file.path)
}
