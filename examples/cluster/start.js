// Starts a Redis, unless REDIS_URL names one, and two copies of server.js, on PORT and the port after it.
import { fork, spawn } from 'node:child_process'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'

const RESTART_SECONDS = Number(process.env.RESTART_SECONDS ?? 5)

const children = new Set()
process.on('exit', () => children.forEach((child) => child.kill()))
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => process.exit())

function fail (message) {
  console.error(message)
  process.exit(1)
}

function startRedis () {
  const folder = mkdtempSync(join(tmpdir(), 'cluster-'))
  process.on('exit', () => rmSync(folder, { recursive: true, force: true }))
  const socket = join(folder, 'redis.sock')
  const redis = spawn('redis-server', ['--port', '0', '--unixsocket', socket, '--dir', folder, '--save', ''])
  children.add(redis)
  let output = ''
  redis.on('error', (error) =>
    fail(
      error.code === 'ENOENT'
        ? 'This example needs redis-server, which is not on PATH.\n'
        + 'Install it (apt install redis-server, or brew install redis), or set REDIS_URL to a Redis that is running.'
        : `redis-server could not be started: ${error.message}`
    ))
  redis.on('exit', () => fail(`redis-server has stopped:\n${output}`))
  return new Promise((resolve) => {
    redis.stdout.on('data', (text) => { if (/ready to accept connections/i.test(output += text)) resolve(socket) })
  })
}

/** Resolves to the server's address. A server that is killed comes back on the same port. */
function startServer (name, port) {
  const server = fork(new URL('server.js', import.meta.url), {
    env: { ...process.env, NAME: name, PORT: port, REDIS_URL: redisUrl }
  })
  children.add(server)
  let address
  server.on('exit', async () => {
    children.delete(server)
    if (!address) fail(`${name} could not start on port ${port}. Set PORT to use other ports.`)
    console.log(`${name} has stopped, and returns in ${RESTART_SECONDS} seconds.`)
    await sleep(RESTART_SECONDS * 1000)
    await startServer(name, new URL(address).port)
  })
  return new Promise((resolve) => server.once('message', (message) => {
    address = message
    console.log(`${name} is at ${address} (process ${server.pid})`)
    resolve(address)
  }))
}

const redisUrl = process.env.REDIS_URL ?? await startRedis()
const port = Number(process.env.PORT ?? 3000)
const [a, b] = await Promise.all([startServer('A', port), startServer('B', port && port + 1)])

console.log(`
Open both, and post on either. Or listen on A and post on B:

  curl -N ${a}/graphql/stream -H 'content-type: application/graphql' \\
    -d 'subscription { posted { text postedOn deliveredBy } }'
  curl ${b}/graphql -H 'content-type: application/graphql' \\
    -d 'mutation { post(text: "Hello") { text } }'

Then kill A's process with kill -9, and post on B. When A is back, its page shows what it missed.`)
