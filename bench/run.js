import { prepareBuild } from './harness/against.js'
import { pinToLoadCore } from './harness/child.js'
import { OTHER_BUILD, OURS, serverNames } from './harness/contenders.js'
import { measure } from './harness/measure.js'
import { record } from './harness/record.js'
import { report, rowsOf } from './harness/report.js'
import { setting } from './harness/setting.js'
import { readFlags, refuse } from './harness/tools.js'
import { workloads } from './workloads/index.js'

const usage = `npm run bench -- [flags]

  --workloads a,b  Only these, in this order. "shared" or "ws" picks each one with that word in its name.
  --servers a,b    Only these: ${Object.keys(serverNames).join(', ')}.
  --against build  Also run another build of this package: a built checkout's folder, or a git revision.
  --rounds n       Rounds for each workload (15; fewer where a round is long).
  --small          A twentieth of the subscribers, to see that the workloads run. The figures mean nothing.
  --profile        Write <workload>.cpuprofile of this server's rounds, and print its top functions. It slows them.
  --write          Put the rows that ran in docs/performance.md and docs/benchmark.svg. The others stay.

For example:

  npm run bench -- --workloads feed,pubsub --servers deliver,mercurius,floor --rounds 3
  npm run bench -- --workloads feed --servers deliver --against main

The first run installs the peers in bench/node_modules. Workloads that need Redis or PostgreSQL are skipped where it is
not installed.

${workloads.map(({ name, title }) => `  ${name.padEnd(17)}${title}`).join('\n')}`

const flags = readFlags(usage, {
  workloads: [],
  servers: [],
  against: '',
  rounds: 0,
  small: false,
  profile: false,
  write: false
})

function pickWorkloads (word) {
  const named = workloads.filter(({ name }) => name === word)
  const picked = named.length > 0 ? named : workloads.filter(({ name }) => name.split('-').includes(word))
  if (picked.length > 0) return picked
  refuse(`--workloads expects some of ${workloads.map(({ name }) => name).join(', ')}; got "${word}"`)
}

function contendersOf (workload) {
  const names = workload.servers.filter((name) => flags.servers.length === 0 || flags.servers.includes(name))
  if (!names.includes(OURS)) return names
  // The other build goes next to this one, so that the two run under the same conditions.
  return [OURS, flags.against && OTHER_BUILD, ...names.slice(1), workload.baseline].filter(Boolean)
}

const chosen = flags.workloads.length === 0 ? workloads : [...new Set(flags.workloads.flatMap(pickWorkloads))]
for (const name of flags.servers) {
  if (Object.hasOwn(serverNames, name)) continue
  refuse(`--servers expects some of ${Object.keys(serverNames).join(', ')}; got "${name}"`)
}
if (flags.write && (flags.profile || flags.small)) {
  refuse('--write records rows at full size and speed, so it takes no --small or --profile')
}
if (flags.write && flags.servers.length > 0 && !flags.servers.includes(OURS)) {
  refuse(`--write expects "${OURS}" among --servers`)
}

await import('./install.js')
const otherDist = flags.against && prepareBuild(flags.against)
pinToLoadCore()

const results = {}
const failed = []
for (const [index, workload] of chosen.entries()) {
  const names = contendersOf(workload)
  const units = Object.values(workload.measures).map(({ unit }) => unit).join(' / ')
  console.error(`[${index + 1}/${chosen.length}, ${Math.round(process.uptime())} s] ${workload.name} (${units})`)
  const missing = workload.needs?.find(({ version }) => !version)
  if (names.length === 0) {
    console.error('  skipped: none of the chosen servers runs it')
  } else if (missing) {
    console.error(`  skipped: ${missing.name} is not installed`)
  } else {
    try {
      results[workload.name] = { setting: setting(), ...await measure(workload, names, { ...flags, otherDist }) }
      if (flags.write) record(workload.name, results[workload.name])
    } catch (error) {
      console.error(`\n  FAILED: ${error.message}`)
      failed.push(workload.name)
    }
  }
}

if (Object.keys(results).length > 0) {
  console.log(`\n${report(rowsOf(results))}\n\nMeasured on ${setting()}.`)
  if (flags.write) console.error('\nWrote these rows to bench/results, docs/performance.md and docs/benchmark.svg')
}
if (failed.length > 0) {
  console.error(`\nFailed, and left out: ${failed.join(', ')}`)
  process.exitCode = 1
}
