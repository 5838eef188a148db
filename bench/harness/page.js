import { readFileSync, writeFileSync } from 'node:fs'
import { machine } from './setting.js'

export const page = new URL('../../docs/performance.md', import.meta.url)

/** Replaces what stands between `<!-- name -->` and `<!-- /name -->` in docs/performance.md. */
export function writeSection (name, markdown) {
  const section = new RegExp(`(?<=<!-- ${name} -->).*(?=<!-- /${name} -->)`, 's')
  const text = readFileSync(page, 'utf8')
  if (!section.test(text)) throw new Error(`Expected <!-- ${name} --> and <!-- /${name} --> in docs/performance.md`)
  writeFileSync(page, text.replace(section, () => `\n\n${markdown}\n\n`))
}

/** Ends a script that checks: prints its figures, writes them if asked to, and fails the process on a missed target. */
export function conclude (name, blocks, { met, write }) {
  const markdown = [...blocks, `Measured on ${machine}.`].join('\n\n')
  console.log(`\n${markdown}`)
  if (write) writeSection(name, markdown)
  if (!met) {
    console.error('\nA target was missed.')
    process.exitCode = 1
  }
}
