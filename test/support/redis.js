import { spawn, spawnSync } from 'node:child_process'
import { randomInt } from 'node:crypto'
import { once } from 'node:events'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { connect, createServer } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { Redis } from 'ioredis'
import { range } from './range.js'
import { eventually } from './server.js'

export const HOST = '127.0.0.1'

const MISSING = 'redis-server was not found on PATH'
const version = spawnSync('redis-server', ['--version'])
const installed = !version.error
/** Redis 6 has no option for the port of a Cluster's bus, which is 10,000 above the node's own. */
const fixedBusPort = / v=6\./.test(version.stdout)

// A test that crashes or times out runs no teardown.
const servers = new Set()
process.on('exit', () => servers.forEach((server) => server.kill('SIGKILL')))

/**
 * Adds a test to `parent` that needs `redis-server`. Without it the test is skipped, except under CI, where it fails.
 */
export function redisTest (parent, name, body) {
  return parent.test(name, { skip: installed || process.env.CI ? false : MISSING }, async (t) => {
    if (!installed) throw new Error(MISSING)
    await body(t)
  })
}

/** A port below the range that the system hands out, so that no other connection takes it before Redis binds it. */
export async function freePort () {
  for (;;) {
    const port = randomInt(20_000, fixedBusPort ? 22_000 : 32_000)
    const server = createServer().listen(port, HOST)
    if (!await once(server, 'listening').catch(() => false)) continue
    await once(server.close(), 'close')
    return port
  }
}

/** A client that connects only when it is used, and is ended with the test. */
export function clientFor (t, port, options) {
  const client = new Redis({
    host: HOST,
    port,
    lazyConnect: true,
    disconnectTimeout: 0,
    retryStrategy: () => 20,
    ...options
  })
  client.on('error', () => {})
  t.teardown(() => client.disconnect())
  return client
}

/**
 * Starts a Redis of the test's own, or a sentinel where `sentinelConfig` is given. `stop()` kills it, and `start()`
 * brings it back on the same port, with what was last saved by `admin.save()`, else empty. After `hang()` it accepts
 * connections and answers nothing.
 */
export async function startRedis (t, args = [], sentinelConfig) {
  const port = await freePort()
  const dir = mkdtempSync(join(tmpdir(), 'graphql-redis-'))
  const config = join(dir, 'redis.conf')
  writeFileSync(config, sentinelConfig ?? 'save ""\nrepl-diskless-sync-delay 0')
  let child

  async function start () {
    child = spawn('redis-server', [config, '--port', port, '--bind', HOST, '--dir', dir, ...args].map(String))
    servers.add(child)
    let output = ''
    await new Promise((resolve, reject) => {
      child.stdout.on('data', (text) => {
        if (/ready to accept connections|\+monitor/i.test(output += text)) resolve()
      })
      child.on('exit', () => reject(new Error(`redis-server did not start:\n${output}`)))
    })
  }

  async function stop () {
    if (child.kill('SIGKILL')) await once(child, 'exit')
  }

  t.teardown(async () => {
    await stop()
    rmSync(dir, { recursive: true, maxRetries: 3 })
  })
  await start()
  const client = (options) => clientFor(t, port, options)
  return { port, start, stop, hang: () => child.kill('SIGSTOP'), admin: client(), client }
}

/** Resolves once the replica has all that its primary has now. */
export async function replicated (primary, replica) {
  async function info ({ admin }) {
    return Object.fromEntries((await admin.info('replication')).split('\r\n').map((line) => line.split(':')))
  }
  const offset = Number((await info(primary)).master_repl_offset)
  await eventually(async () => {
    const { master_link_status: link, slave_repl_offset: reached } = await info(replica)
    return link === 'up' && Number(reached) >= offset
  })
}

export async function startReplica (t, primary) {
  const replica = await startRedis(t, ['--replicaof', HOST, primary.port])
  await replicated(primary, replica)
  return replica
}

/**
 * Starts a primary named "main", a replica and three sentinels. They never fail over by themselves, so that a busy
 * machine can't cause a failover. `failOver(sentinels)` has the first of those sentinels promote the replica, and
 * resolves once each of them has announced the switch.
 */
export async function startSentinels (t) {
  const primary = await startRedis(t)
  const replica = await startReplica(t, primary)
  const config = `sentinel monitor main ${HOST} ${primary.port} 2
    sentinel down-after-milliseconds main 600000
    sentinel known-replica main ${HOST} ${replica.port}`
  const sentinels = []
  while (sentinels.length < 3) sentinels.push(await startRedis(t, ['--sentinel'], config))
  for (const { admin } of sentinels) {
    await eventually(async () => (await admin.call('SENTINEL', 'SENTINELS', 'main')).length === 2)
  }

  async function failOver (running = sentinels) {
    const listeners = running.map((sentinel) => sentinel.client())
    await Promise.all(listeners.map((listener) => listener.subscribe('+switch-master')))
    const switched = Promise.all(listeners.map((listener) => once(listener, 'message')))
    // It is refused until the sentinel has heard from the replica.
    await eventually(() => running[0].admin.call('SENTINEL', 'FAILOVER', 'main').catch(() => false))
    await switched
  }

  return { primary, replica, sentinels, failOver }
}

async function startClusterNode (t, others) {
  const bus = await freePort()
  const node = await startRedis(t, ['--cluster-enabled', 'yes', ...fixedBusPort ? [] : ['--cluster-port', bus]])
  // Equal epochs take a while to settle, and until then an election can fail.
  await node.admin.call('CLUSTER', 'SET-CONFIG-EPOCH', others.length + 1)
  for (const other of others) await other.admin.call('CLUSTER', 'MEET', HOST, node.port, ...fixedBusPort ? [] : [bus])
  return node
}

function servesCluster ({ admin }) {
  return eventually(async () => (await admin.call('CLUSTER', 'INFO')).includes('cluster_state:ok'))
}

/** Starts three primaries that share the slots. */
export async function startCluster (t) {
  const nodes = []
  for (const [first, last] of [[0, 5460], [5461, 10922], [10923, 16383]]) {
    const node = await startClusterNode(t, nodes)
    await node.admin.call('CLUSTER', 'ADDSLOTS', range(first, last))
    nodes.push(node)
  }
  await Promise.all(nodes.map(servesCluster))
  return nodes
}

/** Adds a replica of the first node, and resolves once every node knows it as that. */
export async function startClusterReplica (t, nodes) {
  const replica = await startClusterNode(t, nodes)
  const primaryId = await nodes[0].admin.call('CLUSTER', 'MYID')
  await eventually(() => replica.admin.call('CLUSTER', 'REPLICATE', primaryId).catch(() => false))
  await replicated(nodes[0], replica)
  // A node that is promoted before it knows the whole cluster refuses commands for five seconds.
  await servesCluster(replica)
  for (const { admin } of nodes) {
    await eventually(async () => (await admin.call('CLUSTER', 'REPLICAS', primaryId)).length === 1)
  }
  return replica
}

/**
 * Stands in for the network in front of a loopback port. `cut()` resets the connections. `freeze()` leaves them open
 * and passes nothing more, and `thaw()` passes on what they sent meanwhile. While `refusing`, new ones are reset.
 * `onRequest(text, pair)` sees what a client sends, and may set `pair.deaf` to lose the replies and then cut it.
 * `onReply(bytes, pair)` sees what comes back, and each reply is held back for `delay` milliseconds.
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
      proxy.onReply?.(bytes, pair)
      if (pair.deaf) return pair.cut()
      if (pair.held) return
      if (proxy.delay > 0) setTimeout(() => near.write(bytes), proxy.delay)
      else near.write(bytes)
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
    delay: 0,
    onRequest: undefined,
    onReply: undefined,
    cut: () => pairs.forEach((pair) => pair.cut()),
    freeze: () => pairs.forEach((pair) => { pair.held ??= [] }),
    thaw: () =>
      Promise.all(
        [...pairs].filter(({ held }) => held).map(({ far, held }) => once(far.end(Buffer.concat(held)), 'close'))
      )
  }
  t.teardown(() => {
    server.close()
    proxy.cut()
  })
  return proxy
}
