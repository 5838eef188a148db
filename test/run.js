// Runs each test/**/*.test.js, or those whose path holds one of the arguments, in a process of its own.
// An argument such as `!redis` leaves out the files with that word.
// tap's own runner puts loaders in every process, a test's children included. These tests are plain JavaScript and
// need none. With coverage off it took 1.7 times the CPU time for a sample of eight files.
import { execFile } from 'node:child_process'
import { readdirSync } from 'node:fs'
import { availableParallelism } from 'node:os'
import { join } from 'node:path'

const TIMEOUT_SECONDS = Number(process.env.TAP_TIMEOUT ?? 120)

const args = process.argv.slice(2)
const words = args.filter((word) => !word.startsWith('!'))
const excluded = args.filter((word) => word.startsWith('!')).map((word) => word.slice(1))
const files = readdirSync('test', { recursive: true })
  .map((path) => join('test', path))
  .filter((path) => path.endsWith('.test.js') && (words.length === 0 || words.some((word) => path.includes(word))))
  .filter((path) => !excluded.some((word) => path.includes(word)))
  .sort()
if (files.length === 0) throw new Error(`No test file matches ${args.join(' ')}`)

function execute (file) {
  const env = { ...process.env, TAP_TIMEOUT: String(TIMEOUT_SECONDS) }
  // The later limit is for a process that is too stuck to report its own timeout.
  const options = { env, timeout: (TIMEOUT_SECONDS + 10) * 1000, killSignal: 'SIGKILL', maxBuffer: Infinity }
  return new Promise((resolve) =>
    execFile(process.execPath, [file], options, (error, stdout, stderr) => resolve({ error, stdout, stderr }))
  )
}

/** Reads the line with which tap ends: `# { total: 3, pass: 2, skip: 1 }`. */
function countsOf ({ error, stdout }) {
  const summary = stdout.match(/^# \{ total: .*\}$/gm)?.at(-1) ?? ''
  const count = (name) => Number(summary.match(`${name}: (\\d+)`)?.[1] ?? 0)
  const [passed, failed, skipped] = [count('pass'), count('fail'), count('skip') + count('todo')]
  const broken = error !== null || passed + skipped === 0
  // CI has all that the tests need. There a test may skip only a version that it names: "Not on graphql 17: …".
  const allowed = process.env.CI ? stdout.match(/^ *ok .* # SKIP Not on /gm)?.length ?? 0 : skipped
  const refused = Math.max(skipped - allowed, 0)
  return { passed, failed: Math.max(failed, Number(broken)) + refused, skipped: skipped - refused }
}

/** The failed and skipped points of a TAP stream, with their diagnostics, but not those of the tests around them. */
function remarksIn (tap) {
  const remark = /^ *(not ok (?!.* # time=).*\n( +)---\n[^]*?\n\2\.\.\.|not ok .*|ok .* # (SKIP|TODO).*|Bail out!.*)$/gm
  return tap.match(remark) ?? []
}

function describe ({ passed, failed, skipped }) {
  return `${passed} passed, ${failed} failed${skipped > 0 ? `, ${skipped} skipped` : ''}`
}

const total = { passed: 0, failed: 0, skipped: 0 }

async function work (queue) {
  for (const file of queue) {
    const start = performance.now()
    const run = await execute(file)
    const counts = countsOf(run)
    for (const name in total) total[name] += counts[name]
    const seconds = ((performance.now() - start) / 1000).toFixed(1)
    console.log(`${counts.failed > 0 ? 'FAIL' : 'ok  '} ${seconds.padStart(5)} s  ${file}`)
    for (const remark of remarksIn(run.stdout)) console.log(remark)
    const exit = run.error?.signal ?? run.error?.code ?? 0
    if (counts.failed > 0) console.log(`${run.stderr}${file} ended with ${exit}: ${describe(counts)}\n`)
  }
}

const queue = files.values()
await Promise.all(Array.from({ length: availableParallelism() }, () => work(queue)))
console.log(describe(total))
process.exitCode = total.failed > 0 ? 1 : 0
