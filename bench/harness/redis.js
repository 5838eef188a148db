import { spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { createServer } from 'node:net'
import { kill, spawnOn } from './child.js'
import { until } from './tools.js'

/** Undefined where redis-server is not installed. */
export const redisVersion = /v=(\S+)/.exec(spawnSync('redis-server', ['--version']).stdout ?? '')?.[1]

/** Starts a Redis that saves nothing, on a free loopback port. */
export async function startRedis () {
  const probe = createServer().listen(0, '127.0.0.1')
  await once(probe, 'listening')
  const { port } = probe.address()
  await once(probe.close(), 'close')

  const child = spawnOn('load', ['redis-server', '--bind', '127.0.0.1', '--port', String(port), '--save', ''], { stdio: ['ignore', 'pipe', 2] })
  let log = ''
  child.stdout.on('data', (text) => { log += text })
  await until(() => {
    if (child.exitCode !== null) throw new Error(`redis-server did not start:\n${log}`)
    return log.includes('Ready to accept connections')
  }, 'redis-server')
  return { port, stop: () => kill(child) }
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
