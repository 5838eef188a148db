import { type Blob, File } from 'node:buffer'
import { Readable } from 'node:stream'
import { ignore } from '../../core/index.js'
import { deletedError, type TemporaryFile } from './temporary-file.js'

export interface ReadStreamOptions {
  /** Makes the stream give strings in this encoding, in place of buffers. */
  encoding?: BufferEncoding
  /** How many bytes the stream reads ahead. */
  highWaterMark?: number
}

// An interface and not the class: for a class, tsc's decorator metadata would make Nest's pipes construct a `Function`.
/**
 * An uploaded file: a standard `File`, with the members that resolvers written for graphql-upload read. Read or copy it
 * before the resolver returns, because it is deleted when the response ends.
 *
 * @example
 * save: ({ file }: { file: FileUpload }) => writeFile(`photos/${randomUUID()}`, file.stream())
 */
export interface FileUpload extends File {
  /** The same as `name`. The client chose it, so never use it as a path. */
  readonly filename: string
  /** The type that the client declared. */
  readonly mimetype: string
  /** The `Content-Transfer-Encoding` of the file's part in the form. */
  readonly encoding: string
  /** Reads the file from its start. It may be called more than once, and without `this`. */
  readonly createReadStream: (options?: ReadStreamOptions) => Readable
}

/** A file's content, and where it is kept. */
export interface StoredFile {
  readonly bytes: Blob
  /** Set if `bytes` is backed by the disk. */
  readonly temporaryFile?: TemporaryFile
  /** Whether the file's response has ended. Absent for a file that came with no request. */
  readonly isReleased?: () => boolean
}

interface UploadSource extends StoredFile {
  readonly filename: string
  readonly mimetype: string
  readonly encoding: string
  readonly lastModified?: number
}

const FILE_MEMBERS: ReadonlyArray<keyof File> = [
  'name', 'type', 'size', 'lastModified', 'arrayBuffer', 'bytes', 'slice', 'stream', 'text'
]
/** Has `call`, `apply` and `bind`, but does not inherit from `Function.prototype`. */
const DETACHED_PROTOTYPE = Object.create(Object.prototype, Object.getOwnPropertyDescriptors(Function.prototype))

/**
 * When class-transformer makes a plain object, it calls each member that is `instanceof Function` and walks the result.
 * On a stream, that ends the process. A function that fails the test is copied as it is, and still works.
 */
function copiedAsValue<T extends object> (method: T): T {
  return Object.setPrototypeOf(method, DETACHED_PROTOTYPE)
}

function openStream ({ bytes, temporaryFile, isReleased }: StoredFile, options?: ReadStreamOptions): Readable {
  // A file in memory could be read for longer, but then a late read would pass every test and fail in production.
  if (isReleased?.()) throw deletedError()
  const { encoding, highWaterMark } = options ?? {}
  const stream = temporaryFile?.stream(0, bytes.size, highWaterMark || undefined) ?? bytes.stream()
  // Not an `fs.ReadStream`: libraries look for the file at such a stream's path. An abandoned stream is closed with an
  // error, which must not end the process.
  return Readable.fromWeb(stream, { encoding, highWaterMark }).on('error', ignore)
}

/**
 * The class behind `FileUpload`.
 *
 * class-transformer, which Nest's `ValidationPipe` runs, copies an object by `new object.constructor()` and then
 * assigns its enumerable members. But a `File` gets its bytes only in its constructor. So a read of `constructor` notes
 * the file until the next microtask, and a construction without arguments copies that file. A constructor for each file
 * would be simpler, but class-transformer keeps every constructor that it has seen for ever.
 */
export class UploadedFile extends File implements FileUpload {
  static #beingCopied: UploadSource | undefined

  static {
    Object.defineProperty(this.prototype, 'constructor', {
      get (this: object) {
        if (#source in this) UploadedFile.#beingCopied = this.#source
        queueMicrotask(() => { UploadedFile.#beingCopied = undefined })
        return UploadedFile
      }
    })
  }

  readonly filename: string
  readonly mimetype: string
  readonly encoding: string
  readonly createReadStream: FileUpload['createReadStream']
  readonly #source: UploadSource

  constructor (given?: UploadSource) {
    const source = given ?? UploadedFile.#beingCopied
    if (source === undefined) throw new TypeError('An upload can only be constructed as the copy of another.')
    super([source.bytes], source.filename, { type: source.mimetype, lastModified: source.lastModified })
    this.filename = source.filename
    this.mimetype = source.mimetype
    this.encoding = source.encoding
    this.createReadStream = copiedAsValue((options?: ReadStreamOptions) => openStream(source, options))
    this.#source = { ...source, lastModified: this.lastModified }
    source.temporaryFile?.takeOverReads(this)
    if (given === undefined) this.#makeMembersEnumerable()
  }

  /**
   * Under `whitelist` without `transform`, the pipe goes on to make a plain object of the copy's enumerable members.
   * Only a copy gets these: a resolver may spread the original, and store all but `createReadStream`.
   */
  #makeMembersEnumerable (): void {
    for (const name of FILE_MEMBERS) {
      const member: unknown = this[name]
      const value = typeof member === 'function' ? copiedAsValue(member.bind(this)) : member
      Object.defineProperty(this, name, { value, enumerable: true, writable: true, configurable: true })
    }
  }
}
