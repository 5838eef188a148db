import { Blob } from 'node:buffer'
import { openAsBlob } from 'node:fs'
import { type FileHandle, mkdtemp, open, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import type { StoredFile } from './file-upload.js'
import { TemporaryFile } from './temporary-file.js'

/** How many bytes all the files of one request may keep in memory. A file that does not fit goes to the disk. */
const MEMORY_BYTES = 1024 * 1024
/** A chunk counts as at least this many bytes, because even a tiny buffer costs memory of its own. */
const MIN_CHUNK_BYTES = 1024

/** The bytes of one request's files: small ones in memory, and large ones in a private temporary folder. */
export class FileStore {
  readonly #temporaryFiles: TemporaryFile[] = []
  #memoryLeft = MEMORY_BYTES
  #folder: string | undefined
  #nextFileName = 0
  #released = false

  /** Reads one file to its end. Its chunks are held in memory until they no longer fit, and then all go to the disk. */
  async add (chunks: AsyncIterable<Buffer>): Promise<StoredFile> {
    const held: Buffer[] = []
    let heldBytes = 0
    let size = 0
    let file: { path: string, handle: FileHandle } | undefined
    try {
      for await (const chunk of chunks) {
        size += chunk.length
        held.push(chunk)
        heldBytes += Math.max(chunk.length, MIN_CHUNK_BYTES)
        if (file === undefined && heldBytes <= this.#memoryLeft) continue
        file ??= await this.#createFile()
        for (const each of held.splice(0)) await file.handle.appendFile(each)
      }
    } finally {
      await file?.handle.close()
    }
    const isReleased = (): boolean => this.#released
    if (file === undefined) {
      this.#memoryLeft -= heldBytes
      return { bytes: new Blob(held), isReleased }
    }
    const { path } = file
    const bytes = await openAsBlob(path)
    if (bytes.size !== size) throw new RangeError(`This version of Node cannot make a File of ${size} bytes.`)
    const temporaryFile = new TemporaryFile(path)
    this.#temporaryFiles.push(temporaryFile)
    return { bytes, temporaryFile, isReleased }
  }

  /** Deletes the files. Call it only once every `add` has settled. An open stream may still be read to its end. */
  async release (): Promise<void> {
    this.#released = true
    for (const file of this.#temporaryFiles) file.markDeleted()
    if (this.#folder !== undefined) await rm(this.#folder, { recursive: true, force: true })
  }

  /** The file's name is a number, so that nothing the client sent becomes part of a path. */
  async #createFile (): Promise<{ path: string, handle: FileHandle }> {
    this.#folder ??= await mkdtemp(join(tmpdir(), 'graphql-upload-'))
    const path = join(this.#folder, String(this.#nextFileName++))
    return { path, handle: await open(path, 'wx', 0o600) }
  }
}
