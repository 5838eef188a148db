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
import { withChangesUndone } from './with-changes-undone.js'
import type { WireOptions } from './options.js'

/** How many of a result's errors are logged. It may hold thousands, mostly alike. */
const MOST_LOGGED = 10
/**
 * graphql-js's suggestions, which 17 also puts in mid-message. The rest of a message may be a client's text, so no
 * part of this pattern can run on over it.
 */
const HINTS =
  / Did you mean (?:the enum value |to use an inline fragment on )?"\w+(?: \{ \.\.\. \})?"(?:,? (?:or )?"\w+"){0,9}\?/g

interface Wording {
  readonly message: string
  readonly extensions?: GraphQLError['extensions']
}

/** Writes results as clients get them: errors masked, logged and formatted, then JSON. */
export class ResultEncoder {
  readonly #toJSON: ((value: object) => string) | undefined
  readonly #formatError: WireOptions['formatError']
  readonly #masks: boolean
  readonly #hints: boolean
  readonly #log: Logger
  /** A shared result holds one encoding. Those of further registrations on the same service are kept here. */
  readonly #encodings = new WeakMap<SharedResult, Bytes>()

  constructor (options: WireOptions, introspection: boolean, log: Logger) {
    this.#toJSON = options.json?.toJSON?.bind(options.json)
    this.#formatError = options.formatError
    this.#masks = options.maskErrors ?? true
    this.#hints = introspection
    this.#log = log
  }

  /** Never throws: a result that JSON can't write becomes an error result. With `operation` it is faster. */
  encodeText (result: Result, log: Logger = this.#log, operation?: Operation): string {
    try {
      if (operation !== undefined && result.errors === undefined && this.#toJSON === undefined) {
        return operation.stringify(result)
      }
      if (result.errors === undefined) return this.#write(result)
      return this.#write({ ...result, errors: this.#format(result.errors, log) })
    } catch (error) {
      const errors = this.#unwritable(error, log)
      const data = result.data === undefined ? undefined : null
      return JSON.stringify({ errors, data, extensions: result.extensions })
    }
  }

  /** Encodes a result for a stream, once however many subscribers share it. */
  encodeShared (shared: SharedResult, log?: Logger): Bytes {
    if (shared.encoder === this) return shared.encoded as Bytes
    const known = shared.encoder === undefined ? undefined : this.#encodings.get(shared)
    if (known !== undefined) return known
    const encoded = this.#oneLine(this.encodeText(shared.result, log))
    if (shared.encoder !== undefined) this.#encodings.set(shared, encoded)
    else [shared.encoder, shared.encoded] = [this, encoded]
    return encoded
  }

  /** A part of a response with `@defer` or `@stream`. One that JSON can't write becomes an error, and the last. */
  encodePart (part: Result | LaterPart, log: Logger): { body: Bytes, isLast: boolean } {
    try {
      return { body: this.#oneLine(this.#write(this.#formatPart(part, log))), isLast: part.hasNext !== true }
    } catch (error) {
      const rest = 'data' in part ? { data: null } : { hasNext: false }
      return { body: toBytes(JSON.stringify({ errors: this.#unwritable(error, log), ...rest })), isLast: true }
    }
  }

  /** An error that many fragments share is logged and formatted once. */
  #formatPart (part: Result & Partial<LaterPart>, log: Logger): object {
    // The entries are made for this one part, and may be changed. Middleware may have kept a first part.
    const copy = { ...part }
    const holders: Array<{ errors?: readonly object[] }> = [copy, ...part.incremental ?? [], ...part.completed ?? []]
    const errors = [...new Set(holders.flatMap((holder) => holder.errors ?? []))] as GraphQLError[]
    const formatted = new Map<object, object>(this.#format(errors, log).map((sent, index) => [errors[index], sent]))
    for (const holder of holders) holder.errors &&= holder.errors.map((error) => formatted.get(error)!)
    return copy
  }

  /** Errors on their own, for a stream. `shape` puts the formatted ones in the form that the protocol wants. */
  encodeErrors (errors: readonly GraphQLError[], log: Logger, shape: (formatted: object[]) => object): Bytes {
    try {
      return this.#oneLine(this.#write(shape(this.#format(errors, log))))
    } catch (error) {
      return toBytes(JSON.stringify(shape(this.#unwritable(error, log))))
    }
  }

  #write (value: object): string {
    if (this.#toJSON === undefined) return JSON.stringify(value)
    const text: unknown = this.#toJSON(value)
    if (typeof text !== 'string') throw new TypeError(`"json.toJSON" must return a string, got ${describe(text)}.`)
    return text
  }

  /** In JSON a raw line break can only be layout. */
  #oneLine (text: string): Bytes {
    return toBytes(this.#toJSON === undefined ? text : text.replace(/[\r\n]+/g, ' '))
  }

  #unwritable (cause: unknown, log: Logger): object[] {
    const originalError = cause instanceof Error ? cause : new Error(String(cause))
    const message = `The result cannot be written as JSON: ${originalError.message}`
    const error = markUnexpected(new GraphQLError(message, { originalError }))
    const formatted = this.#format([error], log)
    try {
      JSON.stringify(formatted)
      return formatted
    } catch {
      return [this.#plain(error)]
    }
  }

  #format (errors: readonly GraphQLError[], log: Logger): object[] {
    const unexpected = errors.filter(isUnexpected)
    for (const error of unexpected.slice(0, MOST_LOGGED)) {
      log.error({ err: error.originalError ?? error, path: error.path }, error.message)
    }
    if (unexpected.length > MOST_LOGGED) {
      log.error({ count: unexpected.length - MOST_LOGGED }, 'The same result has more unexpected errors')
    }

    const formatError = this.#formatError
    return errors.map((error) => {
      if (formatError === undefined) return this.#plain(error)
      try {
        const wording = this.#rewording(error)
        const given = wording === undefined ? error : reworded(error, wording)
        return withChangesUndone(given, () => checkFormatted(formatError(given) ?? this.#plain(error)))
      } catch (failure) {
        log.error({ err: failure }, '"formatError" failed')
        return this.#plain(error)
      }
    })
  }

  /** The default form. It makes no further `GraphQLError`, whose stack trace costs more than all the rest. */
  #plain (error: GraphQLError): object {
    return { ...error.toJSON(), ...this.#rewording(error) }
  }

  /** What a client is told in place of the error's own words. */
  #rewording (error: GraphQLError): Wording | undefined {
    if (this.#masks && isUnexpected(error)) {
      return { message: 'Unexpected error', extensions: { code: 'INTERNAL_SERVER_ERROR' } }
    }
    if (this.#hints || error.path !== undefined) return undefined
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

function reworded (error: GraphQLError, { message, extensions = error.extensions }: Wording): GraphQLError {
  const { path, locations, originalError } = error
  return Object.assign(new GraphQLError(message, { path, extensions, originalError }), { locations })
}
