import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { chart } from './chart.js'
import { OTHER_BUILD } from './contenders.js'
import { page, writeSection } from './page.js'
import { columnOf, figuresTable, peersTable, rowsOf, saturationNotes } from './report.js'

const folder = new URL('../results/', import.meta.url)
const fileOf = (major) => new URL(`node${major}.json`, folder)
const read = (major) => existsSync(fileOf(major)) ? JSON.parse(readFileSync(fileOf(major), 'utf8')) : {}

/** Keeps a workload's rounds in bench/results, in a file for each major version of Node, and redraws the page. */
export function record (name, { samples, unsaturated, setting }) {
  const major = parseInt(process.versions.node)
  const result = { samples, unsaturated: unsaturated.filter((server) => server !== OTHER_BUILD), setting }
  const withoutOtherBuild = (key, value) => key === OTHER_BUILD ? undefined : value
  const lines = Object.entries({ ...read(major), [name]: result })
    .map(([workload, kept]) => `  "${workload}": ${JSON.stringify(kept, withoutOtherBuild)}`)
  mkdirSync(folder, { recursive: true })
  writeFileSync(fileOf(major), `{\n${lines.join(',\n')}\n}\n`)
  drawPage()
}

/** Writes the tables and the chart from the newest Node's results. Each older Node gets a column. */
function drawPage () {
  const majors = readdirSync(folder).map((file) => parseInt(file.slice('node'.length)))
  const [newest, ...older] = majors.sort((a, b) => b - a)
  const rows = rowsOf(read(newest)).filter(({ measure }) => !measure.unpublished)
  const olderColumns = Object.fromEntries(older.map((major) => [`On Node ${major}`, columnOf(rowsOf(read(major)))]))
  const { setting } = rows[0]

  for (const section of new Set(rows.map(({ workload }) => workload.section))) {
    const inSection = rows.filter(({ workload }) => workload.section === section)
    // Rows may come from several runs, and none may stand under another's hardware or versions.
    const exceptions = inSection.filter((row) => row.isFirst && row.setting !== setting)
      .map((row) => `\`${row.workload.name}\` was measured on ${row.setting}.`)
    const blocks = [figuresTable(inSection, olderColumns), ...saturationNotes(inSection), ...exceptions]
    writeSection(section, blocks.join('\n\n'))
  }
  writeSection('peers', peersTable(rows))
  writeSection('setting', `Measured on ${setting}.`)
  writeFileSync(new URL('benchmark.svg', page), chart(rows))
}
