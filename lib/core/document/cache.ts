import { type DocumentNode, GraphQLError } from 'graphql'
import { LRUCache } from 'lru-cache'
import { isGraphQLError, RequestError } from '../support/errors.js'
import { limitError } from '../support/limits.js'
import type { BoundSchema } from '../schema/bind.js'
import { Document } from './document.js'
import { Measure } from './measure.js'
import { parseWithin } from './parse.js'
import { validateDocument, type ValidationSettings } from './validate.js'

const VALID_BYTES = 32 * 1024 * 1024
const INVALID_BYTES = 2 * 1024 * 1024
const ERROR_BYTES = 1500

/** Turns text or a syntax tree into a valid document, once. */
export class DocumentCache {
  readonly #bound: BoundSchema
  readonly #settings: ValidationSettings
  readonly #valid = new LRUCache<string, Document>({ maxSize: VALID_BYTES })
  // A cache of their own, so that invalid documents can't push valid ones out.
  readonly #invalid = new LRUCache<string, readonly GraphQLError[]>({ maxSize: INVALID_BYTES })
  readonly #trees = new WeakMap<DocumentNode, Document>()

  constructor (bound: BoundSchema, settings: ValidationSettings) {
    this.#bound = bound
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
        const size = error.errors.reduce((sum, { message, locations }) => sum + ERROR_BYTES + 2 * message.length + 50 * (locations?.length ?? 0), 2 * text.length)
        this.#invalid.set(text, error.errors.map(copyOf), { size })
      }
      throw error
    }
  }

  #keep (text: string, document: Document): void {
    // With room for the first plans, so that most documents are charged once.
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
    const { limits } = this.#settings
    const text = typeof query === 'string' ? query : undefined
    let errors: readonly GraphQLError[]
    try {
      const node = typeof query === 'string' ? parseWithin(query, limits) : query
      const measure = new Measure(node, limits)
      errors = validateDocument(node, measure, this.#settings)
      if (errors.length === 0) return new Document(this.#bound, node, measure, text)
    } catch (error) {
      if (error instanceof RangeError) errors = [limitError(limits, 'depth', 'The document is nested too deeply')]
      else if (isGraphQLError(error)) errors = [error]
      else throw error
    }
    throw new RequestError(errors)
  }
}

/** Without its nodes, which hold the whole tree, and for one caller alone, who may change it. */
function copyOf ({ message, locations, extensions }: GraphQLError): GraphQLError {
  const copy = new GraphQLError(message, { extensions: { ...extensions } })
  // Until it is replaced, a stack holds the objects whose methods were running.
  return Object.assign(copy, { locations: locations?.map((location) => ({ ...location })), stack: `GraphQLError: ${message}` })
}
