import { pinToLoadCore } from './harness/child.js'
import { measure } from './harness/measure.js'
import { record } from './harness/record.js'
import { redisVersion } from './harness/redis.js'
import { report, rowsOf, serverNames } from './harness/report.js'
import { setting } from './harness/setting.js'
import { readFlags, refuse } from './harness/tools.js'
import { workloads } from './workloads/index.js'
import { OURS } from './workloads/rig.js'

const flags = readFlags(`npm run bench -- [flags]

  --workloads a,b  Only these. "shared" or "ws" picks each one with that word in its name.
  --servers a,b    Only these: ${Object.keys(serverNames).join(', ')}.
  --rounds n       Rounds for each workload (5; 3 for the bursts, whose rounds are long).
  --profile        Write <workload>.cpuprofile of this server's rounds, and print its top functions. It slows them.
  --write          Put the rows that ran in docs/performance.md and docs/benchmark.svg. The others stay.

${workloads.map(({ name, title }) => `  ${name.padEnd(17)}${title}`).join('\n')}`, { workloads: [], servers: [], rounds: 0, profile: false, write: false })

const picks = (word, { name }) => name === word || (!workloads.some((other) => other.name === word) && name.split('-').includes(word))
for (const word of flags.workloads) {
  if (!workloads.some((workload) => picks(word, workload))) refuse(`--workloads expects some of ${workloads.map(({ name }) => name).join(', ')}; got "${word}"`)
}
for (const name of flags.servers) {
  if (!Object.hasOwn(serverNames, name)) refuse(`--servers expects some of ${Object.keys(serverNames).join(', ')}; got "${name}"`)
}

if (flags.write && (flags.profile || flags.servers.length > 0)) refuse('--write records whole rows at full speed, so it takes no --servers or --profile')

await import('./install.js')
pinToLoadCore()

const chosen = workloads.filter((workload) => flags.workloads.length === 0 || flags.workloads.some((word) => picks(word, workload)))
const results = {}
const failed = []
for (const [index, workload] of chosen.entries()) {
  const names = workload.servers.filter((name) => flags.servers.length === 0 || flags.servers.includes(name))
  if (workload.baseline && names.includes(OURS)) names.push(workload.baseline)
  console.error(`[${index + 1}/${chosen.length}, ${Math.round(process.uptime())} s] ${workload.name}: ${workload.title} (${workload.unit})`)
  if (names.length === 0) {
    console.error('  skipped: none of the chosen servers runs it')
  } else if (workload.needsRedis && !redisVersion) {
    console.error('  skipped: redis-server is not on the PATH')
  } else {
    try {
      results[workload.name] = { setting: setting(), ...await measure(workload, names, flags) }
      if (flags.write) record(workload.name, results[workload.name])
    } catch (error) {
      console.error(`\n  FAILED: ${error.message}`)
      failed.push(workload.name)
    }
  }
}

console.log(`\n${report(rowsOf(results))}`)
if (flags.write && Object.keys(results).length > 0) console.error('\nWrote these rows to bench/results.json, docs/performance.md and docs/benchmark.svg')
if (failed.length > 0) {
  console.error(`\nFailed, and left out: ${failed.join(', ')}`)
  process.exitCode = 1
}
