// https://github.com/jaydenseric/graphql-multipart-request-spec
import type { Readable } from 'node:stream'
import { describe, ignore } from '../../core/index.js'
import { decodeBody } from '../http/body.js'
import type { PendingFiles } from '../transport/transport-context.js'
import { badRequest } from '../wire/http-error.js'
import { type ParseJSON, readJSON } from '../wire/request-params.js'
import { type Placeholder, readFileMap } from './file-map.js'
import { FileStore } from './file-store.js'
import { type FileUpload, UploadedFile } from './file-upload.js'
import { type Part, PartReader, tooLarge } from './part-reader.js'

export interface FormLimits {
  readonly maxFileSize: number
  readonly maxFiles: number
  /** Fastify's limit on a body, which here applies to each text field. */
  readonly bodyLimit: number
}

/** Room for `operations`, `map`, and whatever else an HTML form holds, such as a button or a CSRF token. */
const MAX_TEXT_FIELDS = 20
/** What the limit on the whole form allows for the headers of each part. */
const PART_HEADER_BYTES = 4096
const ORDER_ADVICE = 'A form holds "operations", then "map", then the files.'

/**
 * One request's form, which is read in two steps. `readOperations` runs as Fastify's body parser. `receive` reads the
 * files later, once `state` has accepted the client, so that a refused client stores nothing.
 */
export class UploadForm implements PendingFiles {
  readonly #reader: PartReader
  readonly #limits: FormLimits
  readonly #store = new FileStore()
  /** The files that `map` names and that have not arrived yet: their places among the variables, by field name. */
  #expectedFiles = new Map<string, Placeholder[]>()
  #receiving: Promise<void> | undefined

  /** Throws an `HttpError`. */
  constructor (payload: Readable, contentType: string, limits: FormLimits) {
    const { maxFiles, maxFileSize, bodyLimit } = limits
    const parts = maxFiles + MAX_TEXT_FIELDS
    const bytes = maxFiles * maxFileSize + 2 * bodyLimit + parts * PART_HEADER_BYTES
    this.#reader = new PartReader(payload, contentType, { parts, bytes })
    this.#limits = limits
  }

  /** Gives the request's parameters, with `null` where `receive` will put each file. Rejects with an `HttpError`. */
  async readOperations (parseJSON: ParseJSON): Promise<unknown> {
    const operations = readJSON(await this.#readField('operations'), '"operations"', parseJSON)
    this.#expectedFiles = readFileMap(readJSON(await this.#readField('map'), '"map"', JSON.parse), operations)
    const { maxFiles } = this.#limits
    if (this.#expectedFiles.size <= maxFiles) return operations
    throw tooLarge(`The request has too many files: the limit "maxFiles" is ${maxFiles}.`)
  }

  /** Stores every file, and puts it among the variables. All operations of a batch get the same promise. */
  receive (): Promise<void> {
    return this.#receiving ??= this.#receiveFiles()
  }

  /** Stops reading, and deletes the files. */
  async discard (): Promise<void> {
    this.#reader.fail(badRequest('The response ended before the files were read.'))
    await this.#receiving?.catch(ignore)
    await this.#store.release()
  }

  /** Skips other text fields until it finds `name`. */
  async #readField (name: 'operations' | 'map'): Promise<string> {
    for (let part; (part = await this.#reader.next()) !== undefined;) {
      if (part.name === name) return decodeBody(await this.#fieldBytes(part), `"${name}"`)
      if (part.filename !== undefined || part.name === 'operations' || part.name === 'map') {
        throw badRequest(`${describe(part.name)} comes where "${name}" was expected. ${ORDER_ADVICE}`)
      }
      await this.#fieldBytes(part)
    }
    throw badRequest(`The field "${name}" is missing. ${ORDER_ADVICE}`)
  }

  async #fieldBytes (part: Part): Promise<Buffer> {
    let chunks: Buffer[] = []
    for await (const chunk of this.#readUpTo(part, 'bodyLimit')) {
      // A client can send a byte at a time, and a buffer costs far more memory than its one byte.
      if (chunks.push(chunk) > 1024) chunks = [Buffer.concat(chunks)]
    }
    return Buffer.concat(chunks)
  }

  async #receiveFiles (): Promise<void> {
    const received = new Set<string>()
    for (let part; (part = await this.#reader.next()) !== undefined;) {
      const placeholders = this.#expectedFiles.get(part.name)
      if (placeholders !== undefined) {
        this.#expectedFiles.delete(part.name)
        received.add(part.name)
        const file = await this.#storeFile(part)
        for (const { container, key } of placeholders) container[key] = file
      } else if (received.has(part.name) || part.name === 'operations' || part.name === 'map') {
        throw badRequest(`The form has the field ${describe(part.name)} twice.`)
      } else if (part.filename) {
        throw badRequest(`The form has the file ${describe(part.name)}, which "map" does not name.`)
      } else {
        await this.#fieldBytes(part)
      }
    }
    const [missing] = this.#expectedFiles.keys()
    if (missing !== undefined) throw badRequest(`"map" names the file ${describe(missing)}, which the form lacks.`)
  }

  async #storeFile (part: Part): Promise<FileUpload | null> {
    const stored = await this.#store.add(this.#readUpTo(part, 'maxFileSize'))
    // A browser sends a file input that was left empty as a part with no file name and no bytes.
    if (!part.filename && stored.bytes.size === 0) return null
    // Browsers and curl write a quotation mark in a file's name as %22.
    const filename = (part.filename ?? '').replaceAll('%22', '"')
    return new UploadedFile({ ...stored, filename, mimetype: part.mimetype, encoding: part.encoding })
  }

  /** Yields a part's chunks, and throws an `HttpError` once they exceed the limit. */
  async * #readUpTo (part: Part, limit: 'maxFileSize' | 'bodyLimit'): AsyncGenerator<Buffer> {
    const { name, filename, body } = part
    const maxBytes = this.#limits[limit]
    let size = 0
    for await (const chunk of body as AsyncIterable<Buffer>) {
      size += chunk.length
      if (size > maxBytes) {
        throw tooLarge(`${describe(filename || name)} is too large: the limit "${limit}" is ${maxBytes} bytes.`)
      }
      yield chunk
    }
  }
}
