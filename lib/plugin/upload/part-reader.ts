import { finished, type Readable } from 'node:stream'
import { Busboy, type BusboyInstance } from '@fastify/busboy'
import { codedError } from '../../core/index.js'
import { badRequest, HttpError } from '../wire/http-error.js'

/** The parser finds no boundary in a form with other line ends or another boundary, so the three look alike. */
const CUT_SHORT = 'The form ends before its closing boundary. If it was sent whole, check that its lines end in CRLF, '
  + 'and that each boundary line is exactly "--" and the Content-Type\'s boundary.'

export interface Part {
  readonly name: string
  /** `undefined` for a text field. */
  readonly filename: string | undefined
  readonly encoding: string
  readonly mimetype: string
  readonly body: Readable
}

export function tooLarge (message: string): HttpError {
  return new HttpError(413, [codedError('LIMIT_EXCEEDED', message)])
}

/**
 * Gives the parts of a multipart/form-data body one by one. The request is read only as fast as their bodies are.
 * After a failure, `next` and every unread body reject with the same `HttpError`.
 */
export class PartReader {
  readonly #payload: Readable
  readonly #parser: BusboyInstance
  readonly #parts: Part[] = []
  #taken = 0
  #finished = false
  #failure: HttpError | undefined
  #wake: (() => void) | undefined

  /** Throws an `HttpError`. `limits.bytes` also bounds what belongs to no part, which the parser skips. */
  constructor (payload: Readable, contentType: string, limits: { parts: number, bytes: number }) {
    this.#payload = payload
    try {
      // Text fields come as bytes too, since busboy would replace those that are not UTF-8 and say nothing.
      const headers = { 'content-type': contentType }
      this.#parser = new Busboy({ headers, limits: { parts: limits.parts }, isPartAFile: () => true })
    } catch {
      throw badRequest('The Content-Type names no boundary. Leave that header to the client that builds the form.')
    }
    const cutShort = (): void => this.fail(badRequest(CUT_SHORT))
    this.#parser.on('error', cutShort)
    this.#parser.on('partsLimit', () => this.fail(tooLarge(`The form has more than ${limits.parts} parts.`)))
    this.#parser.on('file', (name, body, filename: string | undefined, encoding, mimetype) => {
      this.#parts.push({ name, filename, encoding, mimetype, body: body.on('error', cutShort) })
      if (this.#failure !== undefined) body.destroy()
      this.#wake?.()
    })
    this.#parser.on('finish', () => {
      this.#finished = true
      this.#wake?.()
    })

    let bytes = 0
    finished(payload, { writable: false }, (error) => error && cutShort())
    payload.on('data', (chunk: Buffer) => {
      bytes += chunk.length
      if (bytes > limits.bytes) this.fail(tooLarge('The form is larger than its fields and files may be together.'))
    })
    payload.pipe(this.#parser)
  }

  /** `undefined` after the closing boundary. The body of the part before must have been read. */
  async next (): Promise<Part | undefined> {
    for (;;) {
      if (this.#failure !== undefined) throw this.#failure
      if (this.#taken < this.#parts.length) return this.#parts[this.#taken++]
      if (this.#finished) return undefined
      await new Promise<void>((resolve) => { this.#wake = resolve })
    }
  }

  fail (error: HttpError): void {
    if (this.#failure !== undefined) return
    this.#failure = error
    this.#payload.unpipe(this.#parser)
    for (const { body } of this.#parts) body.destroy(error)
    this.#wake?.()
  }
}
