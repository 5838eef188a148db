import { execFileSync } from 'node:child_process'
import { cpSync, existsSync, mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { refuse } from './tools.js'

const root = fileURLToPath(new URL('../..', import.meta.url))

/**
 * Readies another build of this package, from a built checkout's folder or a git revision, and returns the path of its
 * `dist`. That is a copy inside this checkout, so that both builds load the same Fastify and graphql.
 */
export function prepareBuild (source) {
  const cache = join(root, 'bench/node_modules/.cache')
  mkdirSync(cache, { recursive: true })
  const copy = mkdtempSync(join(cache, 'build-'))
  process.on('exit', () => rmSync(copy, { recursive: true, force: true }))
  writeFileSync(join(copy, 'package.json'), '{ "type": "module" }')

  const dist = join(copy, 'dist')
  if (existsSync(join(source, 'dist/index.js'))) cpSync(join(source, 'dist'), dist, { recursive: true })
  else buildRevision(source, dist)
  return dist
}

function buildRevision (revision, dist) {
  let archive
  try {
    archive = execFileSync('git', ['archive', '--end-of-options', revision], { cwd: root, maxBuffer: Infinity })
  } catch {
    refuse(`--against expects a folder with a built dist/index.js, or a git revision; got "${revision}"`)
  }
  console.error(`Building ${revision}`)
  const checkout = mkdtempSync(join(tmpdir(), 'bench-build-'))
  try {
    execFileSync('tar', ['-x', '-C', checkout], { input: archive })
    symlinkSync(join(root, 'node_modules'), join(checkout, 'node_modules'))
    execFileSync('npm', ['run', '--silent', 'build'], { cwd: checkout, stdio: ['ignore', 2, 2] })
    cpSync(join(checkout, 'dist'), dist, { recursive: true })
  } finally {
    rmSync(checkout, { recursive: true, force: true })
  }
}
