import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { chart } from './chart.js'
import { page, writeSection } from './page.js'
import { report, rowsOf } from './report.js'

const store = new URL('../results.json', import.meta.url)

/** Keeps a workload's rounds in bench/results.json beside the others', and draws the tables and the chart from them all. */
export function record (name, result) {
  const rows = rowsOf({ ...existsSync(store) && JSON.parse(readFileSync(store, 'utf8')), [name]: result })
  const lines = rows.map(({ workload, samples, unsaturated, setting }) => `  "${workload.name}": ${JSON.stringify({ samples, unsaturated, setting })}`)
  writeFileSync(store, `{\n${lines.join(',\n')}\n}\n`)
  writeFileSync(new URL('benchmark.svg', page), chart(rows))
  writeSection('results', `![This server beside the best peer and the floor](benchmark.svg)\n\n${report(rows)}`)
}
