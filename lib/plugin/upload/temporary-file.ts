import { Blob, File } from 'node:buffer'
import { close, openSync, read, readSync } from 'node:fs'
import { arrayBuffer } from 'node:stream/consumers'
import { ReadableStream, TextDecoderStream } from 'node:stream/web'
import { promisify } from 'node:util'
import { ignore } from '../../core/index.js'

const CHUNK_BYTES = 64 * 1024
/** The most that one call of `readSync` is asked for. Node refuses 2 GiB. */
const MAX_READ_BYTES = 1024 * 1024 * 1024
/** How long a stream that outlasts its response may go unread, before its file descriptor is closed. */
const ABANDONED_MS = 60_000
/** The method that `structuredClone` and `postMessage` call on a `Blob`. Node does not export its key. */
const CLONE = Object.getOwnPropertySymbols(Blob.prototype).find((key) => key.description === 'messaging_clone_symbol')

const readAt = promisify(read)

export function deletedError (): Error {
  return new Error('The upload was deleted when its response ended. Read it before that.')
}

/**
 * An upload on the disk, and the ways to read it.
 *
 * A `Blob` from `fs.openAsBlob` differs from one in memory in two ways. It opens its file by name when the first bytes
 * are wanted, so a read that began before the file was deleted can fail, with a message that names no cause. And once
 * it is wrapped in a `File` or sliced, Node lets it pass to a worker thread, where a read aborts the process. So
 * `takeOverReads` gives such a blob methods that open the file at once, and that clone it by copying its bytes.
 */
export class TemporaryFile {
  readonly #path: string
  /** For each open stream, the function that starts its timer of `ABANDONED_MS`. Each read restarts that timer. */
  readonly #openStreams = new Set<() => void>()
  #deleted = false

  constructor (path: string) {
    this.#path = path
  }

  /** Makes `blob`, which stands for this file's bytes from `offset` on, read them through this object. */
  takeOverReads (blob: Blob, offset = 0): void {
    const stream = (): ReadableStream<Uint8Array> => this.stream(offset, blob.size)
    const nativeSlice = Blob.prototype.slice.bind(blob)
    const methods: Record<PropertyKey, unknown> = {
      stream,
      arrayBuffer: async () => await arrayBuffer(stream()),
      bytes: async () => new Uint8Array(await arrayBuffer(stream())),
      text: async () => new TextDecoder().decode(await arrayBuffer(stream())),
      textStream: () => stream().pipeThrough(new TextDecoderStream()),
      slice: (start?: number, end?: number, type?: string) => {
        const slice = nativeSlice(start, end, type)
        // `start` may be negative or too large. The size of all that follows it tells where Node took it to be.
        this.takeOverReads(slice, offset + blob.size - nativeSlice(start).size)
        return slice
      }
    }
    if (CLONE !== undefined) {
      const nativeClone: () => unknown = Reflect.get(blob, CLONE)
      const clone = (): unknown => nativeClone.call(this.#copyToMemory(blob, offset))
      methods[CLONE] = clone
    }
    for (const key of Reflect.ownKeys(methods)) {
      // Only the methods that this version of Node has.
      if (key in blob) Object.defineProperty(blob, key, { value: methods[key], writable: true, configurable: true })
    }
  }

  /** Opens the file at once, so that the stream works even if the file is deleted before its first read. */
  stream (offset: number, size: number, chunkBytes = CHUNK_BYTES): ReadableStream<Uint8Array> {
    const fd = this.#open()
    const end = offset + size
    let position = offset
    let reading: Promise<unknown> = Promise.resolve()
    let timer: NodeJS.Timeout | undefined
    let startTimer: () => void

    const finish = (): void => {
      if (!this.#openStreams.delete(startTimer)) return
      clearTimeout(timer)
      // The system may give the descriptor's number to another file, so no read may be under way when it is closed.
      reading.catch(ignore).then(() => close(fd, ignore))
    }

    return new ReadableStream({
      type: 'bytes',
      start: (controller) => {
        startTimer = () => {
          timer = setTimeout(() => {
            controller.error(new Error('The upload was left unread.'))
            finish()
          }, ABANDONED_MS).unref()
        }
        this.#openStreams.add(startTimer)
      },
      pull: async (controller) => {
        timer?.refresh()
        try {
          if (position < end) {
            const chunk = new Uint8Array(Math.min(chunkBytes, end - position))
            const { bytesRead } = await (reading = readAt(fd, chunk, 0, chunk.length, position))
            if (bytesRead === 0) throw shortenedError()
            position += bytesRead
            controller.enqueue(chunk.subarray(0, bytesRead))
          }
          if (position < end) return
          finish()
          controller.close()
          // A reader that brought its own buffer waits for this.
          controller.byobRequest?.respond(0)
        } catch (error) {
          finish()
          throw error
        }
      },
      cancel: finish
    })
  }

  /** Refuses new reads. A stream that is open may be read to its end, and is closed if nobody reads it. */
  markDeleted (): void {
    this.#deleted = true
    for (const startTimer of this.#openStreams) startTimer()
  }

  #open (): number {
    if (this.#deleted) throw deletedError()
    return openSync(this.#path, 'r')
  }

  /** Blocks the thread, because a clone cannot wait. */
  #copyToMemory (blob: Blob, offset: number): Blob {
    const bytes = new Uint8Array(blob.size)
    const fd = this.#open()
    try {
      for (let filled = 0; filled < bytes.length;) {
        const bytesRead = readSync(fd, bytes, filled, Math.min(bytes.length - filled, MAX_READ_BYTES), offset + filled)
        if (bytesRead === 0) throw shortenedError()
        filled += bytesRead
      }
    } finally {
      close(fd, ignore)
    }
    const { type } = blob
    if (!(blob instanceof File)) return new Blob([bytes], { type })
    return new File([bytes], blob.name, { type, lastModified: blob.lastModified })
  }
}

function shortenedError (): Error {
  return new Error('The upload\'s temporary file is shorter than it was when it arrived.')
}
