import { execFileSync, spawnSync } from 'node:child_process'
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { startDatabase } from './child.js'
import { freePort } from './tools.js'

// Debian keeps the server's programs off the PATH.
const DEBIAN = '/usr/lib/postgresql'
const [newest] = existsSync(DEBIAN) ? readdirSync(DEBIAN).sort((a, b) => b - a) : []
const program = (name) => newest ? join(DEBIAN, newest, 'bin', name) : name

/** The version is undefined where PostgreSQL is not installed. */
export const POSTGRES = {
  name: 'PostgreSQL',
  version: /\d+\.\d+/.exec(spawnSync(program('postgres'), ['--version']).stdout ?? '')?.[0]
}

// PostgreSQL refuses to run as root.
function account () {
  if (process.getuid?.() !== 0) return {}
  const id = (flag) => Number(execFileSync('id', [flag, 'nobody']))
  return { uid: id('-u'), gid: id('-g') }
}

/**
 * Starts a PostgreSQL in a temporary folder, on a free loopback port, for as long as the scope lasts, and runs the
 * `seed` statements. Returns the options to connect with.
 */
export async function startPostgres (scope, seed) {
  const folder = mkdtempSync(join(tmpdir(), 'bench-postgres-'))
  process.on('exit', () => rmSync(folder, { recursive: true, force: true, maxRetries: 3 }))
  const options = { ...account(), cwd: folder }
  if (options.uid) chownSync(folder, options.uid, options.gid)
  execFileSync(program('initdb'), ['-D', folder, '-U', 'bench', '--auth=trust', '--no-sync', '--no-locale'], options)

  const connection = { host: '127.0.0.1', port: await freePort(), user: 'bench', database: 'postgres' }
  const command = [program('postgres'), '-D', folder, '-h', connection.host, '-p', String(connection.port), '-k', '']
  scope.own(await startDatabase(command, { ...options, stopSignal: 'SIGINT' }))

  const { default: pg } = await import('pg')
  const client = new pg.Client(connection)
  await client.connect()
  await client.query(seed)
  await client.end()
  return connection
}
