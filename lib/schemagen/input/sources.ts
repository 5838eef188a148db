import { readFileSync, readdirSync, realpathSync, statSync } from 'node:fs'
import { join, relative, resolve, sep } from 'node:path'
import { decodeText } from '../../core/index.js'
import { SchemagenError } from './errors.js'

export interface SchemaFile {
  /** Relative to the working directory. */
  path: string
  /** With LF line ends, whichever the file has. */
  text: string
}

const SCHEMA_FILE = /\.(graphqls?|gql)$/i

/** Reads the schema's files. Their order is the same for any order of `inputs`, working directory or file system. */
export function readSources (inputs: string[], onFolder?: (folder: string) => void): SchemaFile[] {
  const byRealPath = new Map<string, string>()
  for (const input of inputs) {
    for (const file of findFiles(input, onFolder)) {
      byRealPath.set(realpathSync(file), toPosixPath(resolve(file)))
    }
  }
  return [...byRealPath.values()].sort()
    .map((absolute) => toPosixPath(relative('.', absolute)))
    .map((path) => ({ path, text: readText(path) }))
}

export function toPosixPath (path: string): string {
  return path.replaceAll(sep, '/')
}

function findFiles (input: string, onFolder?: (folder: string) => void): string[] {
  const stats = statSync(input, { throwIfNoEntry: false })
  if (!stats) throw new SchemagenError(`Expected a schema file or folder at ${input}, but there is none.`)
  if (!stats.isDirectory()) return [input]

  const files: string[] = []
  const visited = new Set<string>()
  const walk = (folder: string): void => {
    // Symbolic links may form a cycle.
    const realPath = realpathSync(folder)
    if (visited.has(realPath)) return
    visited.add(realPath)
    onFolder?.(folder)
    for (const name of readdirSync(folder).sort()) {
      if (name.startsWith('.') || name === 'node_modules') continue
      const path = join(folder, name)
      if (statSync(path, { throwIfNoEntry: false })?.isDirectory()) walk(path)
      else if (SCHEMA_FILE.test(name)) files.push(path)
    }
  }
  walk(input)
  if (files.length === 0) {
    throw new SchemagenError(`Expected .graphql, .graphqls or .gql files in ${input}, but there are none.`)
  }
  return files
}

function readText (path: string): string {
  const bytes = readFileSync(path)
  try {
    return decodeText(bytes, path).replace(/\r\n?/g, '\n')
  } catch (error) {
    throw new SchemagenError((error as Error).message)
  }
}
