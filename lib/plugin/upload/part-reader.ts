import { finished, type Readable } from 'node:stream'
import { Busboy, type BusboyInstance } from '@fastify/busboy'
import { codedError } from '../../core/index.js'
import { badRequest, HttpError } from '../wire/http-error.js'

/** To the parser, a form with the wrong line ends or the wrong boundary looks like one that was cut short. */
const CUT_SHORT = 'The form ends before its closing boundary. If it was sent whole, check that its lines end in CRLF, '
  + 'and that each boundary line is exactly "--" and the Content-Type\'s boundary.'

/** One text field or file of a form. */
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
 * Gives the parts of a multipart/form-data body one by one. The request is read only as fast as the caller reads
 * the parts' bodies. After a failure, `next` and every unread body reject with the same `HttpError`.
 */
export class PartReader {
  readonly #payload: Readable
  readonly #parser: BusboyInstance
  readonly #parts: Part[] = []
  #nextIndex = 0
  #finished = false
  #failure: HttpError | undefined
  /** Resumes a call of `next` that waits for the parser. */
  #wake: (() => void) | undefined

  /**
   * `limits.bytes` bounds the whole body. That includes the bytes outside any part, such as a preamble, which the
   * parser skips and no other limit counts. Throws an `HttpError`.
   */
  constructor (payload: Readable, contentType: string, limits: { parts: number, bytes: number }) {
    this.#payload = payload
    try {
      const headers = { 'content-type': contentType }
      // Text fields are taken as files too. In a text field, busboy would silently replace bytes that are not UTF-8.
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

  /** Gives the next part, or `undefined` after the closing boundary. Read the previous part's body first. */
  async next (): Promise<Part | undefined> {
    for (;;) {
      if (this.#failure !== undefined) throw this.#failure
      if (this.#nextIndex < this.#parts.length) return this.#parts[this.#nextIndex++]
      if (this.#finished) return undefined
      await new Promise<void>((resolve) => { this.#wake = resolve })
    }
  }

  /** Stops reading the request. Only the first failure counts. */
  fail (error: HttpError): void {
    if (this.#failure !== undefined) return
    this.#failure = error
    this.#payload.unpipe(this.#parser)
    for (const { body } of this.#parts) body.destroy(error)
    this.#wake?.()
  }
}
