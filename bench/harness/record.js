import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { chart } from './chart.js'
import { OTHER_BUILD } from './contenders.js'
import { docs, writeSection } from './page.js'
import { figuresTable, otherPeersTable, rowsOf, saturationNotes } from './report.js'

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

/** The results that are kept for each major version of Node, the newest first. */
export const recorded = () => readdirSync(folder)
  .map((file) => parseInt(file.slice('node'.length)))
  .sort((a, b) => b - a)
  .map((major) => ({ major, results: read(major) }))

const partsOf = (setting) => setting.split(/[,;] /)

/** Rows may come from several runs, and none may stand under another's hardware or versions. */
function otherSettings (rows, setting) {
  const namesByDifference = new Map()
  for (const row of rows.filter(({ isFirst }) => isFirst)) {
    const difference = partsOf(row.setting).filter((part) => !partsOf(setting).includes(part)).join(', ')
    if (difference === '') continue
    namesByDifference.set(difference, [...namesByDifference.get(difference) ?? [], `"${row.workload.title}"`])
  }
  return [...namesByDifference].map(([difference, names]) => `For ${names.join(', ')}: ${difference}.`)
}

/** Writes the tables and the chart from the newest Node's results. */
export function drawPage () {
  const rows = rowsOf(recorded()[0].results).filter(({ measure }) => !measure.unpublished)
  for (const section of new Set(rows.map(({ workload }) => workload.section))) {
    const inSection = rows.filter(({ workload }) => workload.section === section)
    writeSection(section, [figuresTable(inSection), ...saturationNotes(inSection)].join('\n\n'))
  }
  writeSection('peers', otherPeersTable(rows))
  // The setting that names the most packages, so that the others need no note where they only lack one.
  const [setting] = rows.map((row) => row.setting).sort((a, b) => partsOf(b).length - partsOf(a).length)
  writeSection('setting', [`Measured on ${setting}.`, ...otherSettings(rows, setting)].join('\n\n'))
  writeFileSync(new URL('benchmark.svg', docs), chart(rows))
}
