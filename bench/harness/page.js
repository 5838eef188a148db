import { readFileSync, writeFileSync } from 'node:fs'
import { machine } from './setting.js'
import { table, verdict } from './tools.js'

export const docs = new URL('../../docs/', import.meta.url)

const PAGES = ['performance.md', 'reference/benchmark-method.md']
const read = (page) => readFileSync(new URL(page, docs), 'utf8')

/** Replaces what stands between `<!-- name -->` and `<!-- /name -->`, on whichever page has them. */
export function writeSection (name, markdown) {
  const section = new RegExp(`(?<=<!-- ${name} -->).*(?=<!-- /${name} -->)`, 's')
  const page = PAGES.find((each) => section.test(read(each)))
  if (!page) throw new Error(`Expected <!-- ${name} --> and <!-- /${name} --> in docs/${PAGES.join(' or docs/')}`)
  writeFileSync(new URL(page, docs), read(page).replace(section, () => `\n\n${markdown}\n\n`))
}

/**
 * Ends a script that checks: prints its tables with their targets, writes them without if asked to, and fails the
 * process on a missed target. A table has a `head` and `rows`, and a row has `cells`, and may have `target` and `met`.
 */
export function conclude (name, tables, { write }) {
  const measuredOn = `Measured on ${machine}.`
  for (const { head, rows } of tables) {
    const judged = rows.map(({ cells, target = '', met }) => [...cells, target, verdict(met)])
    console.log(`\n${table([...head, 'Target', 'Result'], judged)}`)
  }
  console.log(`\n${measuredOn}`)

  if (write) {
    const blocks = tables.map(({ head, rows }) => table(head, rows.map(({ cells }) => cells)))
    // The pages name their hardware once. Only a table from other hardware names its own.
    if (!PAGES.some((page) => read(page).includes(`Measured on ${machine};`))) blocks.push(measuredOn)
    writeSection(name, blocks.join('\n\n'))
  }
  if (tables.some(({ rows }) => rows.some(({ met }) => met === false))) {
    console.error('\nA target was missed.')
    process.exitCode = 1
  }
}
