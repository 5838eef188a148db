import { once } from 'node:events'
import { createServer } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { parseArgs } from 'node:util'
import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'

export function median (values) {
  const sorted = values.toSorted((a, b) => a - b)
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2
}

/** Microseconds on a clock that all processes of a machine share. */
export const clock = () => Number(process.hrtime.bigint()) / 1000

/** Bytes still held after a full collection: the JavaScript heap, and the buffers that it keeps alive. */
export async function liveHeap () {
  setFlagsFromString('--expose-gc')
  const collect = runInNewContext('gc')
  // Weak references and native handles let go only on a later turn.
  for (let pass = 0; pass < 3; pass++) {
    collect()
    await sleep(10)
  }
  const { heapUsed, arrayBuffers } = process.memoryUsage()
  return heapUsed + arrayBuffers
}

export async function until (condition, what, seconds = 30) {
  const deadline = performance.now() + seconds * 1000
  while (!await condition()) {
    if (performance.now() > deadline) throw new Error(`Waited ${seconds} s for ${what}`)
    await sleep(20)
  }
}

/** A function that gives the same numbers between 0 and 1 in every run: the Lehmer generator "minstd". */
export function seededRandom () {
  let state = 20_250_115
  return () => (state = state * 48_271 % 2_147_483_647) / 2_147_483_647
}

/** Calls `task` with 0, 1, 2 and so on, so many times a second. Returns a function that stops it. */
export function atRate (perSecond, task) {
  const start = performance.now()
  let calls = 0
  const timer = setInterval(() => {
    const due = (performance.now() - start) / 1000 * perSecond
    while (calls < due) task(calls++)
  }, 5)
  return () => clearInterval(timer)
}

export async function freePort () {
  const probe = createServer().listen(0, '127.0.0.1')
  await once(probe, 'listening')
  const { port } = probe.address()
  await once(probe.close(), 'close')
  return port
}

/** Calls `task` with each index below `count`, at most `width` at a time. */
export async function inParallel (count, width, task) {
  let next = 0
  await Promise.all(Array.from({ length: width }, async () => {
    while (next < count) await task(next++)
  }))
}

/** Three significant digits, and whole numbers from 1,000 up; or so many `decimals`. */
export function figure (value, decimals = Math.abs(value) < 1000 ? undefined : 0) {
  if (decimals === undefined) return value.toLocaleString('en-US', { maximumSignificantDigits: 3 })
  return value.toLocaleString('en-US', { minimumFractionDigits: decimals, maximumFractionDigits: decimals })
}

export const megabytes = (bytes) => `${figure(bytes / 1e6)} MB`

export const table = (head, rows) =>
  [head, head.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n')

export const verdict = (met) => met === undefined ? '' : met ? 'met' : '**missed**'

export function refuse (message) {
  console.error(message)
  process.exit(2)
}

/** Reads the command line. A flag's default gives its type: a switch, text, a positive integer or a list. */
export function readFlags (usage, defaults) {
  const options = Object.fromEntries(Object.entries({ ...defaults, help: false })
    .map(([name, value]) => [name, { type: value === false ? 'boolean' : 'string' }]))
  let values
  try {
    values = parseArgs({ options }).values
  } catch (error) {
    refuse(`${error.message}\n\n${usage}`)
  }
  if (values.help) {
    console.log(usage)
    process.exit(0)
  }
  for (const [name, text] of Object.entries(values)) {
    if (Array.isArray(defaults[name])) values[name] = text.split(',')
    if (typeof defaults[name] !== 'number') continue
    if (!/^[1-9]\d*$/.test(text)) refuse(`--${name} expects a positive integer, got "${text}"`)
    values[name] = Number(text)
  }
  return { ...defaults, ...values }
}
