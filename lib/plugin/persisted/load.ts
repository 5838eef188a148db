import { readdir, readFile, stat } from 'node:fs/promises'
import { basename, extname, join } from 'node:path'
// A bundle's banner often declares `fileURLToPath`, and esbuild would not rename ours.
import * as nodeUrl from 'node:url'
import { decodeText, describe, isPlainObject, UsageError } from '../../core/index.js'
import type { PersistedDocumentsOptions } from '../wire/options.js'

export interface PersistedDocument {
  readonly id: string
  readonly text: string
  /** Where it came from, for a message. */
  readonly origin: string
}

export function invalidDocuments (message: string, cause?: unknown): UsageError {
  return new UsageError('FST_GQL_INVALID_PERSISTED_DOCUMENT', message, { cause })
}

function pathOf (location: string | URL): string {
  return typeof location === 'string' ? location : nodeUrl.fileURLToPath(location)
}

async function readText (path: string): Promise<string> {
  return decodeText(await readFile(path), `The file ${path}`)
}

async function fromDirectory (directory: string): Promise<PersistedDocument[]> {
  const documents: PersistedDocument[] = []
  for (const name of (await readdir(directory, { recursive: true })).sort()) {
    const origin = join(directory, name)
    // Editors and archivers leave hidden files beside the real ones.
    const hidden = name.split(/[\\/]/).some((part) => part.startsWith('.'))
    if (hidden || !/^\.(graphql|gql)$/i.test(extname(name)) || !(await stat(origin)).isFile()) continue
    documents.push({ id: basename(name, extname(name)), text: await readText(origin), origin })
  }
  if (documents.length === 0) throw invalidDocuments(`The folder ${directory} has no .graphql files.`)
  return documents
}

async function fromManifest (given: string | URL | object): Promise<PersistedDocument[]> {
  const path = typeof given === 'string' || given instanceof URL ? pathOf(given) : undefined
  const name = path ?? 'the manifest'
  let manifest: unknown = given
  if (path !== undefined) {
    const text = await readText(path)
    try {
      manifest = JSON.parse(text)
    } catch (error) {
      throw invalidDocuments(`The manifest ${path} is not valid JSON: ${(error as Error).message}`, error)
    }
  }
  if (!isPlainObject(manifest)) {
    throw invalidDocuments(`Expected ${name} to be an object of documents by id, got ${describe(manifest)}.`)
  }

  const entries: Array<[unknown, unknown]> = Array.isArray(manifest.operations)
    ? manifest.operations.map((operation) => [operation?.id, operation?.body])
    : Object.entries(manifest)
  return entries.map(([id, text]) => {
    if (typeof id !== 'string') {
      throw invalidDocuments(`Expected each operation in ${name} to have an "id", got ${describe(id)}.`)
    }
    if (typeof text !== 'string') {
      throw invalidDocuments(`Expected "${id}" in ${name} to be a document's text, got ${describe(text)}.`)
    }
    return { id, text, origin: `"${id}" in ${name}` }
  })
}

export async function loadDocuments ({ directory, manifest }: PersistedDocumentsOptions): Promise<PersistedDocument[]> {
  if (directory === undefined && manifest === undefined) {
    const message = 'persistedDocuments expects a "directory" or a "manifest", got neither.'
    throw new UsageError('FST_GQL_INVALID_OPTION', message)
  }
  try {
    return [
      ...directory === undefined ? [] : await fromDirectory(pathOf(directory)),
      ...manifest === undefined ? [] : await fromManifest(manifest)
    ]
  } catch (error) {
    if (error instanceof UsageError) throw error
    throw invalidDocuments(`The persisted documents cannot be read: ${(error as Error).message}`, error)
  }
}
