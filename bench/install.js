// Installs the peers from bench/package-lock.json, unless they are there already.
import { execSync } from 'node:child_process'
import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs'

const here = (path) => new URL(path, import.meta.url)
const lock = readFileSync(here('package-lock.json'), 'utf8')
const installed = here('node_modules/.installed-lock.json')

if (!existsSync(installed) || readFileSync(installed, 'utf8') !== lock) {
  console.error('Installing the servers to compare with, in bench/node_modules')
  execSync('npm ci --ignore-scripts --no-audit --no-fund --loglevel=error', { cwd: here('.'), stdio: ['ignore', 2, 2] })
  writeFileSync(installed, lock)
}

// Without these copies Node finds the package's own, one folder up, so every server runs on the same ones.
for (const name of ['graphql', 'fastify', '@fastify/websocket', 'ws']) {
  rmSync(here(`node_modules/${name}`), { recursive: true, force: true })
}
