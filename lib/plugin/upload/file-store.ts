import { Blob } from 'node:buffer'
import { createReadStream, openAsBlob, openSync, type ReadStream } from 'node:fs'
import { type FileHandle, mkdtemp, open, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import type { Readable } from 'node:stream'
import { ignore } from '../../core/index.js'
import { blobStream, type OpenStream, type ReadStreamOptions } from './file-upload.js'

/** What one request's files may hold in memory together. A chunk counts as at least `CHUNK_BYTES`, its own cost. */
const MEMORY_BYTES = 1024 * 1024
const CHUNK_BYTES = 1024
/** How long a stream that outlasts its response may go unread, before its file descriptor is closed. */
const ABANDONED_MS = 60_000

export interface StoredFile {
  readonly bytes: Blob
  readonly openStream: OpenStream
}

/** The bytes of one request's files: small ones in memory, and large ones in a private temporary folder. */
export class FileStore {
  readonly #streams = new Set<ReadStream>()
  #memoryLeft = MEMORY_BYTES
  #folder: string | undefined
  #count = 0
  #released = false

  async add (chunks: AsyncIterable<Buffer>): Promise<StoredFile> {
    const held: Buffer[] = []
    let heldBytes = 0
    let size = 0
    let file: { path: string, handle: FileHandle } | undefined
    try {
      for await (const chunk of chunks) {
        size += chunk.length
        held.push(chunk)
        heldBytes += Math.max(chunk.length, CHUNK_BYTES)
        if (file === undefined && heldBytes <= this.#memoryLeft) continue
        file ??= await this.#createFile()
        for (const each of held.splice(0)) await file.handle.appendFile(each)
      }
    } finally {
      await file?.handle.close()
    }
    if (file === undefined) {
      this.#memoryLeft -= heldBytes
      const bytes = new Blob(held)
      return { bytes, openStream: this.#whileKept((options) => blobStream(bytes, options)) }
    }
    const { path } = file
    const bytes = await openAsBlob(path)
    if (bytes.size !== size) throw new RangeError(`This version of Node cannot make a File of ${size} bytes.`)
    return { bytes, openStream: this.#whileKept((options) => this.#readFile(path, options)) }
  }

  /** Deletes the files. No `add` may be pending. A stream that is open may still be read to its end. */
  async release (): Promise<void> {
    this.#released = true
    for (const stream of this.#streams) closeIfAbandoned(stream)
    if (this.#folder !== undefined) await rm(this.#folder, { recursive: true, force: true })
  }

  /** The name is a number, so nothing that the client sent reaches a path. */
  async #createFile (): Promise<{ path: string, handle: FileHandle }> {
    this.#folder ??= await mkdtemp(join(tmpdir(), 'graphql-upload-'))
    const path = join(this.#folder, String(this.#count++))
    return { path, handle: await open(path, 'wx', 0o600) }
  }

  /** A small file could be read for longer, but then a late read would pass every test and fail in production. */
  #whileKept (openStream: OpenStream): OpenStream {
    return (options) => {
      if (this.#released) throw new Error('The upload was deleted when its response ended. Read it before that.')
      return openStream(options)
    }
  }

  #readFile (path: string, { encoding, highWaterMark }: ReadStreamOptions = {}): Readable {
    // Opened at once, so that the stream works even if the file is deleted before its first read.
    const stream = createReadStream(path, { fd: openSync(path, 'r'), encoding, highWaterMark })
    this.#streams.add(stream)
    return stream.once('close', () => this.#streams.delete(stream))
  }
}

function closeIfAbandoned (stream: ReadStream): void {
  let { bytesRead } = stream
  const timer = setInterval(() => {
    if (stream.bytesRead === bytesRead) stream.on('error', ignore).destroy(new Error('The upload was left unread.'))
    bytesRead = stream.bytesRead
  }, ABANDONED_MS).unref()
  stream.once('close', () => clearInterval(timer))
}
