import { spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { until } from './tools.js'

/** The two cores to pin to, or undefined where there is no taskset or only one core. */
export const cores = findCores()

function findCores () {
  if (spawnSync('taskset', ['--version']).status !== 0) return undefined
  const [, ranges] = /Cpus_allowed_list:\s*(\S+)/.exec(readFileSync('/proc/self/status', 'utf8'))
  const allowed = ranges.split(',').flatMap((range) => {
    const [first, last = first] = range.split('-').map(Number)
    return Array.from({ length: last - first + 1 }, (_, index) => first + index)
  })
  // Two threads of one physical core would slow each other.
  const server = allowed.at(-1)
  const load = allowed.find((cpu) => siblings(cpu) !== siblings(server))
  return load === undefined ? undefined : { server, load }
}

function siblings (cpu) {
  try {
    return readFileSync(`/sys/devices/system/cpu/cpu${cpu}/topology/thread_siblings_list`, 'utf8')
  } catch {
    return cpu
  }
}

/** Keeps this process off the server's core. */
export function pinToLoadCore () {
  if (cores) spawnSync('taskset', ['--all-tasks', '--cpu-list', '--pid', String(cores.load), String(process.pid)])
}

const running = new Set()
process.on('exit', () => { for (const child of running) child.kill('SIGKILL') })
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1))

/** Spawns a command on the 'server' or the 'load' core. It does not outlive this process. */
function spawnOn (core, command, options) {
  const [file, ...args] = cores ? ['taskset', '--cpu-list', String(cores[core]), ...command] : command
  const child = spawn(file, args, options)
  running.add(child)
  child.on('exit', () => running.delete(child))
  return child
}

async function kill (child, signal = 'SIGKILL') {
  if (!running.has(child)) return
  child.kill(signal)
  await once(child, 'exit')
}

/** Starts Redis or PostgreSQL on the load's core, and waits until its log says that it is ready. */
export async function startDatabase (command, { stopSignal, ...options } = {}) {
  const child = spawnOn('load', command, { ...options, stdio: ['ignore', 'pipe', 'pipe'] })
  let log = ''
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => { log += text })
  await until(() => {
    if (child.exitCode !== null) throw new Error(`${command[0]} did not start:\n${log}`)
    return /ready to accept connections/i.test(log)
  }, command[0])
  return { stop: () => kill(child, stopSignal) }
}

const PATIENCE = 120_000

/**
 * Starts a script of bench/ that calls `serve`, and returns a handle to call its methods with. `heap` limits its heap,
 * in megabytes, and `dist` is a build of this package to load in place of this checkout's.
 */
export function startChild (script, core, { heap, dist } = {}) {
  const file = fileURLToPath(new URL(`../${script}`, import.meta.url))
  const child = spawnOn(core, [process.execPath, ...heap ? [`--max-old-space-size=${heap}`] : [], file], {
    stdio: ['ignore', 2, 2, 'ipc'],
    env: { ...process.env, NODE_ENV: 'production', BENCH_DIST: dist || '' }
  })
  const calls = new Map()
  let lastId = 0
  child.on('message', ({ id, ...answer }) => calls.get(id)?.(answer))
  child.on('exit', (code, signal) => {
    for (const settle of calls.values()) settle({ error: `exited with ${signal ?? code}` })
  })

  return {
    call: (method, argument) => new Promise((resolve, reject) => {
      const id = ++lastId
      const timer = setTimeout(settle, PATIENCE, { error: `no answer in ${PATIENCE / 1000} s` })
      function settle ({ value, error }) {
        clearTimeout(timer)
        calls.delete(id)
        if (error === undefined) resolve(value)
        else reject(new Error(`${script}, ${method}: ${error}`))
      }
      calls.set(id, settle)
      child.send({ id, method, argument }, (error) => error && settle({ error: error.message }))
    }),
    stop: () => kill(child)
  }
}
