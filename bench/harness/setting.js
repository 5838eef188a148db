import { existsSync, readFileSync } from 'node:fs'
import { availableParallelism, cpus, totalmem, type } from 'node:os'
import { cores } from './child.js'
import { POSTGRES } from './postgres.js'
import { REDIS } from './redis.js'

const PACKAGES = [
  'fastify',
  'graphql',
  'mercurius',
  'graphql-yoga',
  '@apollo/server',
  'graphql-ws',
  'graphql-sse',
  'mqemitter-redis',
  '@pothos/core',
  '@n1ru4l/in-memory-live-query-store'
]

function versionOf (name) {
  const file = ['..', '../..']
    .map((folder) => new URL(`${folder}/node_modules/${name}/package.json`, import.meta.url))
    .find(existsSync)
  return { name, version: JSON.parse(readFileSync(file, 'utf8')).version }
}

// Read at once: a pinned process sees a single core.
export const machine = [
  cpus()[0].model.trim(),
  `${availableParallelism()} cores`,
  `${Math.round(totalmem() / 2 ** 30)} GiB`,
  type(),
  `Node ${process.versions.node}`,
  `server and load ${cores ? 'pinned to a core each' : 'not pinned'}`
].join(', ')

/** The machine, and the versions of all that is compared. */
export function setting () {
  const installed = [...PACKAGES.map(versionOf), REDIS, POSTGRES].filter(({ version }) => version)
  return `${machine}; ${installed.map(({ name, version }) => `${name} ${version}`).join(', ')}`
}
