import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { readPage, root } from './markdown.js'

/** Writes out the code blocks of a page whose first line names a file, so that a test can import them as they stand. */
export function recipesOf (path) {
  // Inside the package, so that the recipes can import it by its name.
  const scratch = fileURLToPath(new URL('.tap/', root))
  mkdirSync(scratch, { recursive: true })
  const folder = mkdtempSync(`${scratch}recipes-`)
  // Not sooner: Piscina may still be starting a thread in place of the one that it stopped.
  process.on('exit', () => rmSync(folder, { recursive: true }))

  const names = []
  for (const { code } of readPage(path).blocks) {
    const name = /^\/\/ (\S+\.js)\n/.exec(code)?.[1]
    if (name === undefined) continue
    names.push(name)
    writeFileSync(`${folder}/${name}`, code)
  }
  return { names, recipe: (name) => import(pathToFileURL(`${folder}/${name}`)) }
}
