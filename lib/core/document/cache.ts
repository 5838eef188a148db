import { type DocumentNode, GraphQLError } from 'graphql'
import { LRUCache } from 'lru-cache'
import { traceUnder16 } from '../support/compat.js'
import { isGraphQLError, RequestError } from '../support/errors.js'
import { limitError } from '../support/limits.js'
import { validateChannel } from '../support/tracing.js'
import { Document } from './document.js'
import { DocumentStats } from './stats.js'
import { parseWithin } from './parse.js'
import { validateDocument, type ValidationSettings } from './validate.js'

const VALID_BYTES = 32 * 1024 * 1024
const INVALID_BYTES = 2 * 1024 * 1024
const ERROR_BYTES = 1500

/** Parses and validates each text or syntax tree once. */
export class DocumentCache {
  readonly #settings: ValidationSettings
  readonly #valid = new LRUCache<string, Document>({ maxSize: VALID_BYTES })
  // Invalid documents have a separate cache, so that they can't push valid ones out.
  readonly #invalid = new LRUCache<string, readonly GraphQLError[]>({ maxSize: INVALID_BYTES })
  readonly #trees = new WeakMap<DocumentNode, Document>()

  constructor (settings: ValidationSettings) {
    this.#settings = settings
  }

  /** Throws a `RequestError`. */
  get (query: string | DocumentNode): Document {
    if (typeof query === 'string') return this.#valid.get(query) ?? this.#fromText(query)
    let document = this.#trees.get(query)
    if (document === undefined) this.#trees.set(query, document = this.#build(query))
    return document
  }

  /** The syntax tree, valid or not. Throws a `GraphQLError`. */
  parse (text: string): DocumentNode {
    return this.#valid.peek(text)?.node ?? parseWithin(text, this.#settings.limits)
  }

  #fromText (text: string): Document {
    const known = this.#invalid.get(text)
    if (known !== undefined) throw new RequestError(known.map(copyOf))
    try {
      const document = this.#build(text)
      this.#keep(text, document)
      return document
    } catch (error) {
      if (error instanceof RequestError) {
        const size = error.errors.reduce((sum, each) => sum + bytesOf(each), 2 * text.length)
        this.#invalid.set(text, error.errors.map(copyOf), { size })
      }
      throw error
    }
  }

  #keep (text: string, document: Document): void {
    // The size leaves room for the first plans, so that most documents need not be weighed again.
    const size = Math.ceil(document.bytes * 1.5)
    this.#valid.set(text, document, { size })
    const weighAgain = (): void => {
      if (document.bytes <= size || this.#valid.peek(text) !== document) return
      this.#valid.delete(text)
      this.#keep(text, document)
    }
    document.onGrowth = weighAgain
  }

  #build (query: string | DocumentNode): Document {
    const { schema, limits } = this.#settings
    const text = typeof query === 'string' ? query : undefined
    let errors: readonly GraphQLError[]
    try {
      const node = typeof query === 'string' ? parseWithin(query, limits) : query
      const stats = new DocumentStats(node, limits)
      const message = { schema, document: node }
      errors = traceUnder16(validateChannel, message, () => validateDocument(node, stats, this.#settings))
      if (errors.length === 0) return new Document(node, stats, text)
    } catch (error) {
      if (error instanceof RangeError) errors = [limitError(limits, 'depth', 'The document is nested too deeply')]
      else if (isGraphQLError(error)) errors = [error]
      else throw error
    }
    throw new RequestError(errors)
  }
}

function bytesOf ({ message, locations }: GraphQLError): number {
  return ERROR_BYTES + 2 * message.length + 50 * (locations?.length ?? 0)
}

/** A copy that one caller may change. It leaves out the error's nodes, which would keep the whole syntax tree alive. */
function copyOf ({ message, locations, extensions }: GraphQLError): GraphQLError {
  const copy = new GraphQLError(message, { extensions: { ...extensions } })
  // Until `stack` is overwritten, V8 keeps alive the objects whose methods were running.
  const stack = `GraphQLError: ${message}`
  return Object.assign(copy, { locations: locations?.map((location) => ({ ...location })), stack })
}
