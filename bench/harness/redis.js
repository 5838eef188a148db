import { spawnSync } from 'node:child_process'
import { startDatabase } from './child.js'
import { freePort } from './tools.js'

/** The version is undefined where Redis is not installed. */
export const REDIS = {
  name: 'Redis',
  version: /v=(\S+)/.exec(spawnSync('redis-server', ['--version']).stdout ?? '')?.[1]
}

/** Starts a Redis that saves nothing, on a free loopback port, for as long as the scope lasts. Returns the port. */
export async function startRedis (scope) {
  const port = await freePort()
  const command = ['redis-server', '--bind', '127.0.0.1', '--port', String(port), '--save', '']
  scope.own(await startDatabase(command))
  return port
}

/** The memory that all keys take, by Redis's own account. */
export async function storedBytes (port) {
  const { Redis } = await import('ioredis')
  const client = new Redis({ host: '127.0.0.1', port })
  let bytes = 0
  for (const key of await client.keys('*')) bytes += await client.memory('USAGE', key, 'SAMPLES', 0)
  client.disconnect()
  return bytes
}
