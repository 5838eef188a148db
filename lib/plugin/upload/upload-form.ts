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
  /** For each text field. */
  readonly bodyLimit: number
}

/** `operations`, `map`, and what else an HTML form holds, such as a button or a CSRF token. */
const MOST_FIELDS = 20
const PART_HEADER_BYTES = 4096
const ORDER = 'A form holds "operations", then "map", then the files.'

/** One request's form: first its operations, and once the client is let in, its files. */
export class UploadForm implements PendingFiles {
  readonly #reader: PartReader
  readonly #limits: FormLimits
  readonly #store = new FileStore()
  /** The files that are still to come, by field name. */
  #awaited = new Map<string, Placeholder[]>()
  #receiving: Promise<void> | undefined

  /** Throws an `HttpError`. */
  constructor (payload: Readable, contentType: string, limits: FormLimits) {
    const { maxFiles, maxFileSize, bodyLimit } = limits
    const parts = maxFiles + MOST_FIELDS
    const bytes = maxFiles * maxFileSize + 2 * bodyLimit + parts * PART_HEADER_BYTES
    this.#reader = new PartReader(payload, contentType, { parts, bytes })
    this.#limits = limits
  }

  /** Gives the request's parameters, with `null` where `receive` will put each file. Rejects with an `HttpError`. */
  async readOperations (parseJSON: ParseJSON): Promise<unknown> {
    const operations = readJSON(await this.#readField('operations'), '"operations"', parseJSON)
    this.#awaited = readFileMap(readJSON(await this.#readField('map'), '"map"', JSON.parse), operations)
    const { maxFiles } = this.#limits
    if (this.#awaited.size <= maxFiles) return operations
    throw tooLarge(`The request has too many files: the limit "maxFiles" is ${maxFiles}.`)
  }

  /** Takes all files whole, and puts them among the variables. The operations of a batch share one call. */
  receive (): Promise<void> {
    return this.#receiving ??= this.#receiveFiles()
  }

  /** Stops reading, and deletes the files. */
  async discard (): Promise<void> {
    this.#reader.fail(badRequest('The response ended before the files were read.'))
    await this.#receiving?.catch(ignore)
    await this.#store.release()
  }

  async #readField (name: 'operations' | 'map'): Promise<string> {
    for (let part; (part = await this.#reader.next()) !== undefined;) {
      if (part.name === name) return decodeBody(await this.#fieldBytes(part), `"${name}"`)
      if (part.filename !== undefined || part.name === 'operations' || part.name === 'map') {
        throw badRequest(`${describe(part.name)} comes where "${name}" was expected. ${ORDER}`)
      }
      await this.#fieldBytes(part)
    }
    throw badRequest(`The field "${name}" is missing. ${ORDER}`)
  }

  async #fieldBytes (part: Part): Promise<Buffer> {
    let chunks: Buffer[] = []
    for await (const chunk of this.#within(part, 'bodyLimit')) {
      // A client can send a byte at a time, and each buffer costs far more than that.
      if (chunks.push(chunk) > 1024) chunks = [Buffer.concat(chunks)]
    }
    return Buffer.concat(chunks)
  }

  async #receiveFiles (): Promise<void> {
    const received = new Set<string>()
    for (let part; (part = await this.#reader.next()) !== undefined;) {
      const placeholders = this.#awaited.get(part.name)
      if (placeholders !== undefined) {
        this.#awaited.delete(part.name)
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
    const [missing] = this.#awaited.keys()
    if (missing !== undefined) throw badRequest(`"map" names the file ${describe(missing)}, which the form lacks.`)
  }

  async #storeFile (part: Part): Promise<FileUpload | null> {
    const stored = await this.#store.add(this.#within(part, 'maxFileSize'))
    // This is how a browser sends a file input that was left empty.
    if (!part.filename && stored.bytes.size === 0) return null
    // Browsers and curl write a quotation mark in a name so.
    const filename = (part.filename ?? '').replaceAll('%22', '"')
    return new UploadedFile({ ...stored, filename, mimetype: part.mimetype, encoding: part.encoding })
  }

  async * #within ({ name, filename, body }: Part, limit: 'maxFileSize' | 'bodyLimit'): AsyncGenerator<Buffer> {
    const most = this.#limits[limit]
    let size = 0
    for await (const chunk of body as AsyncIterable<Buffer>) {
      size += chunk.length
      if (size > most) {
        throw tooLarge(`${describe(filename || name)} is too large: the limit "${limit}" is ${most} bytes.`)
      }
      yield chunk
    }
  }
}
