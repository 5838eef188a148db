import { readFileSync } from 'node:fs'

const FENCED = /^( *)```(\w*).*\n([^]*?)^\1```$/gm

export const root = new URL('../../', import.meta.url)

/** A Markdown file of the project, by its path from the root. */
export function readPage (path) {
  const text = readFileSync(new URL(path, root), 'utf8').replaceAll('\r\n', '\n')
  const blocks = [...text.matchAll(FENCED)].map(({ 2: language, 3: code, index }) => ({
    language,
    code,
    line: text.slice(0, index).split('\n').length
  }))
  return {
    path,
    text,
    blocks,
    prose: text.replace(FENCED, ''),
    /** The one block that holds `phrase`. */
    example (phrase) {
      const found = blocks.filter(({ code }) => code.includes(phrase))
      if (found.length !== 1) throw new Error(`Expected one example with "${phrase}" in ${path}, found ${found.length}`)
      return found[0].code
    }
  }
}
