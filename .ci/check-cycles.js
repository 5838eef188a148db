// Fails if folders under lib/ import each other, directly or through others.
// Imports of types count. ESLint holds the named layers to their order; this check also covers any new folder.
import { readdirSync, readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { dirname, join, sep } from 'node:path'

// Importing it would first scan all of its source for exports.
const ts = createRequire(import.meta.url)('typescript')

const root = 'lib'

/**
 * The two folders that an import joins, just below the deepest folder that holds both files.
 * So `core/schema/x.ts` importing `plugin/http/y.ts` joins `core` and `plugin`. A loose file stands for its own folder.
 */
function foldersOf (importer, imported) {
  const [from, to] = [importer, imported].map((file) => dirname(file).split(sep))
  let shared = 0
  while (shared < from.length && from[shared] === to[shared]) shared++
  return [from, to].map((parts) => parts.slice(0, shared + 1).join(sep))
}

/** For each folder, the folders that it imports, each with one import as an example. */
function readGraph () {
  const graph = new Map()
  for (const name of readdirSync(root, { recursive: true }).filter((name) => /\.c?ts$/.test(name)).sort()) {
    const file = join(root, name)
    for (const { fileName: specifier } of ts.preProcessFile(readFileSync(file, 'utf8')).importedFiles) {
      if (!specifier.startsWith('.')) continue
      const [from, to] = foldersOf(file, join(dirname(file), specifier))
      if (from !== to) graph.set(from, (graph.get(from) ?? new Map()).set(to, `${file} imports ${specifier}`))
    }
  }
  return graph
}

const graph = readGraph()
const finished = new Set()

function visit (folder, path) {
  if (path.includes(folder)) return report([...path.slice(path.indexOf(folder)), folder])
  if (finished.has(folder)) return
  for (const next of graph.get(folder)?.keys() ?? []) visit(next, [...path, folder])
  finished.add(folder)
}

function report (cycle) {
  console.error(`Import cycle: ${cycle.join(' → ')}`)
  for (let index = 1; index < cycle.length; index++) console.error(`  ${graph.get(cycle[index - 1]).get(cycle[index])}`)
  process.exitCode = 1
}

if (graph.size === 0) throw new Error(`Found no import between folders in ${root}`)
for (const folder of graph.keys()) visit(folder, [])
