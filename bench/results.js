import { drawPage, recorded } from './harness/record.js'
import { report, rowsOf } from './harness/report.js'
import { readFlags } from './harness/tools.js'

const flags = readFlags(`node bench/results.js [--write]

Prints what bench/results holds for each version of Node: every server's figures, the ratios and the targets.

  --write  Also draw the tables of docs/performance.md and docs/benchmark.svg from it again.`, { write: false })

for (const { major, results } of recorded()) {
  const settings = new Set(Object.values(results).map(({ setting }) => `Measured on ${setting}.`))
  console.log(`# Node ${major}\n\n${report(rowsOf(results))}\n\n${[...settings].join('\n')}\n`)
}
if (flags.write) drawPage()
