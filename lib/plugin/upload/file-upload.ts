import { type Blob, File } from 'node:buffer'
import { Readable } from 'node:stream'

export interface ReadStreamOptions {
  encoding?: BufferEncoding
  highWaterMark?: number
}

export type OpenStream = (options?: ReadStreamOptions) => Readable

/** Opens a stream over bytes that need no file. */
export function blobStream (blob: Blob, options?: ReadStreamOptions): Readable {
  return Readable.fromWeb(blob.stream(), { ...options })
}

/** An uploaded file: a standard `File`, with the members that resolvers written for graphql-upload read. */
export class FileUpload extends File {
  /** The same as `name`. The client chose it, so never use it as a path. */
  readonly filename: string
  /** The type that the client declared. */
  readonly mimetype: string
  /** The part's `Content-Transfer-Encoding`. */
  readonly encoding: string
  /** Reads the file from its start. It may be called more than once, and without `this`. */
  readonly createReadStream: OpenStream

  /** @internal */
  constructor (bytes: Blob, filename: string, mimetype: string, encoding: string, createReadStream: OpenStream) {
    super([bytes], filename, { type: mimetype })
    this.filename = filename
    this.mimetype = mimetype
    this.encoding = encoding
    this.createReadStream = createReadStream
  }
}
