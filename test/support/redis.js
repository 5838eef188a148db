import { spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, rmSync } from 'node:fs'
import { connect, createServer } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { Redis } from 'ioredis'

export const HOST = '127.0.0.1'

const MISSING = 'redis-server was not found on PATH'
const installed = !spawnSync('redis-server', ['--version']).error

// A test that crashes or times out runs no teardown.
const servers = new Set()
process.on('exit', () => servers.forEach((server) => server.kill('SIGKILL')))

/** Adds a test to `parent` that needs `redis-server`. Without it the test is skipped, except under CI, where it fails. */
export function redisTest (parent, name, body) {
  return parent.test(name, { skip: installed || process.env.CI ? false : MISSING }, async (t) => {
    if (!installed) throw new Error(MISSING)
    await body(t)
  })
}

export async function freePort () {
  const server = createServer().listen(0, HOST)
  await once(server, 'listening')
  const { port } = server.address()
  await once(server.close(), 'close')
  return port
}

/** A client that connects only when it is used, and is ended with the test. */
export function clientFor (t, port, options) {
  const client = new Redis({ host: HOST, port, lazyConnect: true, disconnectTimeout: 0, retryStrategy: () => 20, ...options })
  client.on('error', () => {})
  t.teardown(() => client.disconnect())
  return client
}

/**
 * Starts a Redis of the test's own. `stop()` kills it, and `start()` brings it back on the same port, with what
 * was last saved by `admin.save()`, else empty.
 */
export async function startRedis (t, args = []) {
  const port = await freePort()
  const dir = mkdtempSync(join(tmpdir(), 'graphql-redis-'))
  let child

  async function start () {
    child = spawn('redis-server', ['--port', port, '--bind', HOST, '--dir', dir, '--save', '', ...args].map(String))
    servers.add(child)
    let output = ''
    await new Promise((resolve, reject) => {
      child.stdout.on('data', (text) => { if (/ready to accept connections/i.test(output += text)) resolve() })
      child.on('exit', () => reject(new Error(`redis-server did not start:\n${output}`)))
    })
  }

  async function stop () {
    if (child.kill('SIGKILL')) await once(child, 'exit')
  }

  t.teardown(async () => {
    await stop()
    rmSync(dir, { recursive: true })
  })
  await start()
  return { port, start, stop, admin: clientFor(t, port), client: (options) => clientFor(t, port, options) }
}

/** Starts three masters that share the slots. */
export async function startCluster (t) {
  const nodes = []
  for (const [first, last] of [[0, 5460], [5461, 10922], [10923, 16383]]) {
    const bus = await freePort()
    const node = await startRedis(t, ['--cluster-enabled', 'yes', '--cluster-port', bus])
    await node.admin.call('CLUSTER', 'ADDSLOTSRANGE', first, last)
    for (const other of nodes) await other.admin.call('CLUSTER', 'MEET', HOST, node.port, bus)
    nodes.push(node)
  }
  for (const { admin } of nodes) await eventually(async () => (await admin.call('CLUSTER', 'INFO')).includes('cluster_state:ok'))
  return nodes
}

/** Polls for what announces itself with no event. */
export async function eventually (check) {
  const deadline = Date.now() + 20_000
  while (!await check()) {
    if (Date.now() > deadline) throw new Error(`Never became true: ${check}`)
    await sleep(20)
  }
}

/**
 * Stands in for the network in front of a loopback port. `cut()` resets the connections. `freeze()` leaves them open
 * and passes nothing more, and `thaw()` passes on what they sent meanwhile. While `refusing`, new ones are reset.
 * `onRequest(text, pair)` sees what a client sends, and may set `pair.deaf` to lose the replies and then cut it.
 */
export async function startProxy (t, port) {
  const pairs = new Set()
  const server = createServer({ noDelay: true }, (near) => {
    if (proxy.refusing) return near.destroy()
    const far = connect({ host: HOST, port: proxy.target, noDelay: true })
    const pair = { far, held: undefined, deaf: false, cut: () => { near.destroy(); far.destroy(); pairs.delete(pair) } }
    pairs.add(pair)
    proxy.connections++
    near.on('data', (bytes) => {
      proxy.onRequest?.(bytes.toString(), pair)
      if (pair.held) pair.held.push(bytes)
      else far.write(bytes)
    })
    far.on('data', (bytes) => {
      if (pair.deaf) pair.cut()
      else if (!pair.held) near.write(bytes)
    })
    near.on('error', () => {}).on('close', () => { if (!pair.held) pair.cut() })
    far.on('error', () => {}).on('close', () => { near.end(); pairs.delete(pair) })
  }).listen(0, HOST)
  await once(server, 'listening')

  const proxy = {
    port: server.address().port,
    target: port,
    connections: 0,
    refusing: false,
    onRequest: undefined,
    cut: () => pairs.forEach((pair) => pair.cut()),
    freeze: () => pairs.forEach((pair) => { pair.held ??= [] }),
    thaw: () => Promise.all([...pairs].filter(({ held }) => held).map(({ far, held }) => once(far.end(Buffer.concat(held)), 'close')))
  }
  t.teardown(() => {
    server.close()
    proxy.cut()
  })
  return proxy
}
