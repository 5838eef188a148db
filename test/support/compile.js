import { mkdirSync, readdirSync, renameSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'

// Importing it would first scan all of its nine megabytes for the names of exports.
const ts = createRequire(import.meta.url)('typescript')

/** What `nest new` sets, as far as it changes the output. The library of types is small, so that it loads quickly. */
const OPTIONS = {
  target: ts.ScriptTarget.ES2023,
  module: ts.ModuleKind.ESNext,
  moduleResolution: ts.ModuleResolutionKind.Bundler,
  lib: ['lib.es2023.d.ts'],
  types: [],
  strict: true,
  skipLibCheck: true,
  experimentalDecorators: true,
  emitDecoratorMetadata: true
}

/**
 * Compiles the TypeScript files of a folder with tsc into its `dist`, which git ignores.
 *
 * Type errors are not reported. Imports are still resolved, unlike in `transpileModule`, because the metadata of a
 * decorated parameter depends on whether its type is a class or an interface. So the package must be built with types.
 *
 * @param {URL} folder
 * @returns {(name: string) => Promise<object>} imports a compiled file
 * @example
 * const { AppModule } = await compile(new URL('nest/', import.meta.url))('app.js')
 */
export function compile (folder) {
  const rootDir = fileURLToPath(folder)
  const outDir = join(rootDir, 'dist')
  const files = readdirSync(rootDir, { recursive: true }).filter((name) => name.endsWith('.ts'))
  const program = ts.createProgram(files.map((name) => join(rootDir, name)), { ...OPTIONS, rootDir, outDir })
  const [mistake] = program.getRootFileNames()
    .flatMap((name) => program.getSyntacticDiagnostics(program.getSourceFile(name)))
  if (mistake) throw new SyntaxError(ts.formatDiagnostic(mistake, ts.createCompilerHost(OPTIONS)))
  program.emit(undefined, writeAtomically)
  return (name) => import(pathToFileURL(join(outDir, name)))
}

/** Test files that run side by side may compile the same folder, and none may read half a file. */
function writeAtomically (path, text) {
  const draft = `${path}.${process.pid}`
  mkdirSync(dirname(path), { recursive: true })
  writeFileSync(draft, text)
  renameSync(draft, path)
}
