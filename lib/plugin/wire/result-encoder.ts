import { GraphQLError } from 'graphql'
import {
  describe,
  ignore,
  isGraphQLError,
  isRecord,
  isUnexpected,
  type LaterPart,
  type Logger,
  markUnexpected,
  type Operation,
  type Result,
  type SharedResult
} from '../../core/index.js'
import { type Bytes, toBytes } from './bytes.js'
import { isStatus } from './http-error.js'
import type { WireOptions } from './options.js'
import type { RequestLog } from './request-log.js'
import { withChangesUndone } from './with-changes-undone.js'

/** How many of a result's errors are logged. It may hold thousands, mostly alike. */
const MOST_LOGGED = 10
/**
 * graphql-js's "Did you mean" suggestions, which version 17 also puts in the middle of a message. The rest of a
 * message may be a client's text, so the pattern has no part that could match any text and be made slow by it.
 */
const HINTS =
  / Did you mean (?:the enum value |to use an inline fragment on )?"\w+(?: \{ \.\.\. \})?"(?:,? (?:or )?"\w+"){0,9}\?/g

interface Wording {
  readonly message: string
  readonly extensions?: GraphQLError['extensions']
}

/** The status of a JSON answer: the plugin's own, and the one that the option `httpStatus` chose instead, if any. */
export interface StatusChoice {
  readonly byDefault: number
  chosen?: number
}

/** Writes results as clients get them: errors masked, logged and formatted, then JSON. */
export class ResultEncoder {
  readonly #toJSON: ((value: object) => string) | undefined
  readonly #formatError: WireOptions['formatError']
  readonly #httpStatus: WireOptions['httpStatus']
  readonly #masks: boolean
  readonly #keepsHints: boolean
  readonly #log: Logger
  /**
   * A shared result has room for the text of one encoder. If one service is registered several times, the encoders
   * that come later keep their text here.
   */
  readonly #encodings = new WeakMap<SharedResult, Bytes>()

  constructor (options: WireOptions, introspection: boolean, log: Logger) {
    this.#toJSON = options.json?.toJSON?.bind(options.json)
    this.#formatError = options.formatError
    this.#httpStatus = options.httpStatus
    this.#masks = options.maskErrors ?? true
    this.#keepsHints = introspection
    this.#log = log
  }

  /**
   * Never throws: a result that JSON can't write becomes an error result.
   * @param log That of the request which the result answers. There is none for a result that clients may share.
   * @param operation Lets the operation's compiled writer do the work, which is faster.
   * @param status For the body of an HTTP response. If the text has errors, the option `httpStatus` fills this in.
   */
  encodeText (result: Result, log?: RequestLog, operation?: Operation, status?: StatusChoice): string {
    let sent = result
    let text: string
    try {
      text = this.#writeResult(withoutHttpExtension(result), log, operation)
    } catch (cause) {
      const error = unwritableError(cause)
      sent = { errors: [error], data: result.data === undefined ? undefined : null, extensions: result.extensions }
      text = JSON.stringify({ ...withoutHttpExtension(sent), errors: this.#formatUnwritable(error, log) })
    }
    if (status !== undefined) status.chosen = this.#chooseStatus(sent, log!, status.byDefault)
    return text
  }

  #writeResult (result: Result, log: RequestLog | undefined, operation: Operation | undefined): string {
    if (result.errors === undefined) {
      return operation !== undefined && this.#toJSON === undefined ? operation.stringify(result) : this.#write(result)
    }
    const formatted = { ...result, errors: this.#format(result.errors, log) }
    // A formatter may move or drop the code by which `resuming` knows of lost events, so the result says it too.
    const flagsGap = this.#formatError !== undefined && reportsMissedEvents(result)
    return this.#write(flagsGap ? { ...formatted, extensions: { ...result.extensions, missed: true } } : formatted)
  }

  /** Asks the option `httpStatus`. If that fails, the answer still goes out, with the plugin's own status. */
  #chooseStatus (result: Result, log: RequestLog, byDefault: number): number | undefined {
    const httpStatus = this.#httpStatus
    if (httpStatus === undefined || !result.errors?.length) return undefined
    try {
      const errors = result.errors.map((error) => reworded(error, this.#masking(error)))
      const status: unknown = httpStatus({ ...result, errors }, { request: log.request!, status: byDefault })
      if (status === undefined || isStatus(status, 200)) return status
      if (status instanceof Promise) status.catch(ignore)
      throw new TypeError(`"httpStatus" must return a number from 200 to 599 or undefined, got ${describe(status)}.`)
    } catch (failure) {
      log.error({ err: failure }, '"httpStatus" failed')
      return undefined
    }
  }

  /** Encodes a result for a stream, once however many subscribers share it. */
  encodeShared (shared: SharedResult, log?: RequestLog): Bytes {
    if (shared.encoder === this) return shared.encoded as Bytes
    const known = shared.encoder === undefined ? undefined : this.#encodings.get(shared)
    if (known !== undefined) return known
    const encoded = this.#oneLine(this.encodeText(shared.result, log))
    if (shared.encoder !== undefined) this.#encodings.set(shared, encoded)
    else [shared.encoder, shared.encoded] = [this, encoded]
    return encoded
  }

  /** A part of a response with `@defer` or `@stream`. One that JSON can't write becomes an error, and the last. */
  encodePart (part: Result | LaterPart, log: RequestLog): { body: Bytes, isLast: boolean } {
    try {
      return { body: this.#oneLine(this.#write(this.#formatPart(part, log))), isLast: part.hasNext !== true }
    } catch (error) {
      // Apollo iOS fails at a later part that lacks `incremental`.
      const rest = 'data' in part
        ? { data: null }
        : { incremental: (part as LaterPart).incremental && [], hasNext: false }
      const errors = this.#formatUnwritable(unwritableError(error), log)
      return { body: toBytes(JSON.stringify({ errors, ...rest })), isLast: true }
    }
  }

  /** An error that many fragments share is logged and formatted once. */
  #formatPart (part: Result & Partial<LaterPart>, log: RequestLog): object {
    // The part is copied, since middleware may have kept it. Its entries belong to it alone, and are changed in place.
    const copy = { ...withoutHttpExtension(part) }
    const holders: Array<{ errors?: readonly object[] }> = [copy, ...part.incremental ?? [], ...part.completed ?? []]
    const errors = [...new Set(holders.flatMap((holder) => holder.errors ?? []))] as GraphQLError[]
    const formatted = new Map<object, object>(this.#format(errors, log).map((sent, index) => [errors[index], sent]))
    for (const holder of holders) holder.errors &&= holder.errors.map((error) => formatted.get(error)!)
    return copy
  }

  /** Errors on their own, for a stream. `shape` puts the formatted ones in the form that the protocol wants. */
  encodeErrors (errors: readonly GraphQLError[], log: RequestLog, shape: (formatted: object[]) => object): Bytes {
    try {
      return this.#oneLine(this.#write(shape(this.#format(errors, log))))
    } catch (error) {
      return toBytes(JSON.stringify(shape(this.#formatUnwritable(unwritableError(error), log))))
    }
  }

  #write (value: object): string {
    if (this.#toJSON === undefined) return JSON.stringify(value)
    const text: unknown = this.#toJSON(value)
    if (typeof text !== 'string') throw new TypeError(`"json.toJSON" must return a string, got ${describe(text)}.`)
    return text
  }

  /** SSE needs a result on one line. Another JSON library may indent, and in JSON a raw line break is only layout. */
  #oneLine (text: string): Bytes {
    return toBytes(this.#toJSON === undefined ? text : text.replace(/[\r\n]+/g, ' '))
  }

  /** Gives errors that JSON can write for certain, whatever `formatError` returns. */
  #formatUnwritable (error: GraphQLError, log: RequestLog | undefined): object[] {
    const formatted = this.#format([error], log)
    try {
      JSON.stringify(formatted)
      return formatted
    } catch {
      return [this.#defaultForm(error)]
    }
  }

  #format (errors: readonly GraphQLError[], requestLog: RequestLog | undefined): object[] {
    const log = requestLog ?? this.#log
    const unexpected = errors.filter(isUnexpected)
    for (const error of unexpected.slice(0, MOST_LOGGED)) {
      log.error({ err: error.originalError ?? error, path: error.path }, error.message)
    }
    if (unexpected.length > MOST_LOGGED) {
      log.error({ count: unexpected.length - MOST_LOGGED }, 'The same result has more unexpected errors')
    }

    const formatError = this.#formatError
    return errors.map((error) => {
      if (formatError === undefined) return this.#defaultForm(error)
      try {
        const given = reworded(error, this.#rewording(error))
        const details = requestLog === undefined ? {} : { request: requestLog.request }
        const format = (): object => checkFormatted(formatError(given, details) ?? this.#defaultForm(error))
        return withoutHttpExtension(withChangesUndone(given, format))
      } catch (failure) {
        log.error({ err: failure }, '"formatError" failed')
        return this.#defaultForm(error)
      }
    })
  }

  /** An error as it is sent without `formatError`. No new `GraphQLError` is made, since its stack trace is costly. */
  #defaultForm (error: GraphQLError): object {
    return withoutHttpExtension({ ...error.toJSON(), ...this.#masking(error) })
  }

  /** How an error is changed before `formatError` sees it. A formatter can't pass on what it is not given. */
  #rewording (error: GraphQLError): Wording | undefined {
    const masking = this.#masking(error)
    if (masking?.extensions !== undefined || error.extensions?.http === undefined) return masking
    return { message: masking?.message ?? error.message, extensions: withoutHttpExtension(error).extensions ?? {} }
  }

  /** What a client is told in place of the error's own words, if anything. */
  #masking (error: GraphQLError): Wording | undefined {
    if (this.#masks && isUnexpected(error)) {
      return { message: 'Unexpected error', extensions: { code: 'INTERNAL_SERVER_ERROR' } }
    }
    if (this.#keepsHints || error.path !== undefined) return undefined
    // Without introspection, a hint would give away the schema name by name.
    const message = error.message.replace(HINTS, '')
    return message === error.message ? undefined : { message }
  }
}

/** Checks what `formatError` returned. JSON would write a promise or a plain `Error` as `{}`, which breaks clients. */
function checkFormatted (formatted: unknown): object {
  if (isGraphQLError(formatted)) return formatted.toJSON()
  if (formatted instanceof Error) return { message: formatted.message }
  if (formatted instanceof Promise) formatted.catch(ignore)
  else if (isRecord(formatted)) return formatted
  throw new TypeError(`"formatError" must return an error or an object, got ${describe(formatted)}.`)
}

function reworded (error: GraphQLError, wording: Wording | undefined): GraphQLError {
  if (wording === undefined) return error
  const { message, extensions = error.extensions } = wording
  const { path, locations, originalError } = error
  return Object.assign(new GraphQLError(message, { path, extensions, originalError }), { locations })
}

/**
 * Gives a result or an error without `extensions.http`. By the custom of Apollo Server and Yoga, that member tells the
 * server a status and headers, which may include a cookie. It is not for the body.
 */
function withoutHttpExtension<T extends object> (holder: T): T {
  const { extensions } = holder as { extensions?: Record<string, unknown> }
  if (extensions?.http === undefined) return holder
  const { http, ...others } = extensions
  return { ...holder, extensions: Object.keys(others).length === 0 ? undefined : others }
}

function reportsMissedEvents ({ data, errors }: Result): boolean {
  return data === undefined && errors?.[0]?.extensions?.code === 'EVENTS_MISSED'
}

function unwritableError (cause: unknown): GraphQLError {
  const originalError = cause instanceof Error ? cause : new Error(String(cause))
  const message = `The result cannot be written as JSON: ${originalError.message}`
  return markUnexpected(new GraphQLError(message, { originalError }))
}
