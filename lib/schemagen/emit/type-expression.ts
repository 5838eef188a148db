import { existsSync } from 'node:fs'
import { isAbsolute, relative, resolve } from 'node:path'
import { SchemagenError } from '../input/errors.js'
import { toPosixPath } from '../input/sources.js'
import { stringLiteral } from './text.js'

const EXTENSIONS = ['', '.ts', '.tsx', '.mts', '.cts', '.d.ts', '.d.mts', '.d.cts', '.js', '.mjs', '.cjs', '.jsx']

/**
 * The TypeScript for a type that was given to --scalar or --model. `./db.js#Row` becomes `import('../db.js').Row`, with
 * the path made relative to the folder `out`. Text of any other form, such as `Date`, is TypeScript already.
 */
export function typeExpression (text: string, out: string, notes: string[]): string {
  const isPath = /^\.\.?[\\/]/.test(text) || isAbsolute(text)
  const match = /^([^'"`].*)#([\p{ID_Start}$_].*)$/u.exec(text)
  if (!match || (!isPath && /[\s'"`]/.test(match[1]))) {
    if (isPath || /^[\w@/.-]+\.[cm]?[jt]sx?$/.test(text)) {
      throw new SchemagenError(`Expected a module and the name of a type in it, as in ./db.js#UserRow, got "${text}".`)
    }
    return text
  }

  const [, module, name] = match
  if (!isPath) {
    if (module.includes('/') && moduleExists(module)) {
      notes.push(`${module} is taken for a package. For the file, write ./${module}.`)
    }
    return `import(${stringLiteral(module)}).${name}`
  }

  const path = module.replaceAll('\\', '/')
  // Only a note: the module may be written later, or by another generator.
  if (!moduleExists(path)) {
    const hint = moduleExists(resolve(out, path)) ? ` Did you mean "${specifier('.', resolve(out, path))}"?` : ''
    notes.push(`There is no module ${module}, as seen from the working directory.${hint}`)
  }
  return `import(${stringLiteral(specifier(out, path))}).${name}`
}

function moduleExists (path: string): boolean {
  const stem = path.replace(/\.[cm]?jsx?$/, '')
  return EXTENSIONS.some((extension) => existsSync(stem + extension))
}

function specifier (from: string, to: string): string {
  const path = toPosixPath(relative(from, to))
  return path.startsWith('../') ? path : `./${path}`
}
