import { createHash } from 'node:crypto'
import { LRUCache } from 'lru-cache'
import { codedError, type Engine, isRecord, RequestError } from '../../core/index.js'
import type { WireOptions } from '../wire/options.js'
import type { RequestParams } from '../wire/request-params.js'
import { badRequest, HttpError } from '../wire/http-error.js'
import { invalidDocuments, loadDocuments, type PersistedDocument } from './load.js'

const AUTOMATIC_BYTES = 16 * 1024 * 1024

const sha256 = (text: string): string => createHash('sha256').update(text).digest('hex')

// Clients know these two errors by their exact words.
function notFound (): RequestError {
  return new RequestError([codedError('PERSISTED_QUERY_NOT_FOUND', 'PersistedQueryNotFound')])
}

function notSupported (): RequestError {
  return new RequestError([codedError('PERSISTED_QUERY_NOT_SUPPORTED', 'PersistedQueryNotSupported')])
}

/** The hash in Apollo's extension. */
function hashOf ({ extensions }: RequestParams): string | undefined {
  const given = extensions?.persistedQuery
  if (given == null) return undefined
  if (!isRecord(given) || typeof given.sha256Hash !== 'string') {
    throw badRequest('"extensions.persistedQuery" must be an object with a "sha256Hash".')
  }
  if (given.version !== undefined && given.version !== 1) {
    throw badRequest('Unsupported persisted query version: only 1 is known.')
  }
  return given.sha256Hash
}

/** Finds the text that a request stands for, and refuses text that is not allowed. */
export class DocumentStore {
  readonly #byId = new Map<string, PersistedDocument>()
  readonly #byHash = new Map<string, string>()
  readonly #only: boolean
  readonly #keepsAny: boolean
  readonly #automatic: LRUCache<string, string> | undefined

  static async open (engine: Engine, options: WireOptions): Promise<DocumentStore> {
    const store = new DocumentStore(options)
    if (options.persistedDocuments === undefined) return store
    for (const document of await loadDocuments(options.persistedDocuments)) {
      check(engine, document)
      store.#add(document)
    }
    return store
  }

  private constructor ({ persistedDocuments, automaticPersistedQueries }: WireOptions) {
    this.#only = persistedDocuments?.only === true
    this.#keepsAny = persistedDocuments !== undefined || automaticPersistedQueries === true
    if (automaticPersistedQueries === true && !this.#only) {
      this.#automatic = new LRUCache({ maxSize: AUTOMATIC_BYTES, sizeCalculation: (text) => 200 + 2 * text.length })
    }
  }

  #add (document: PersistedDocument): void {
    const { id, text, origin } = document
    const other = this.#byId.get(id)
    if (other !== undefined && other.text !== text) {
      throw invalidDocuments(`Two documents have the id "${id}": ${other.origin} and ${origin}.`)
    }
    this.#byId.set(id, document)
    // A checkout on Windows may have changed the line ends that the client hashed.
    for (const variant of [text, text.replace(/\r\n?/g, '\n')]) this.#byHash.set(sha256(variant), text)
  }

  /** The document that a request asks for, by its text, id or hash. Throws a `RequestError`. */
  textOf (params: RequestParams): string {
    const { query, documentId } = params
    const hash = hashOf(params)
    if (query !== undefined && documentId === undefined && hash === undefined && !this.#only) return query

    const name = documentId ?? hash
    const known = name === undefined ? undefined : this.#find(name)
    // A known `documentId` decides even if the request has a text too, so that no other document can run under it.
    if (known !== undefined && (documentId !== undefined || query === undefined)) return known
    if (query === undefined) {
      if (!this.#keepsAny) throw notSupported()
      const text = documentId === undefined ? this.#automatic?.get(hash!.toLowerCase()) : undefined
      if (text === undefined) throw notFound()
      return text
    }

    if (query === known) return query
    const actual = sha256(query)
    if (hash !== undefined && hash.toLowerCase() !== actual) {
      throw new HttpError(400, [codedError('PERSISTED_QUERY_HASH_MISMATCH', 'provided sha does not match query')])
    }
    if (this.#only && !this.#byHash.has(actual)) {
      const message = 'This server runs only persisted documents. Send a "documentId".'
      throw new RequestError([codedError('PERSISTED_QUERY_ONLY', message)])
    }
    return query
  }

  #find (idOrHash: string): string | undefined {
    return this.#byId.get(idOrHash)?.text ?? this.#byHash.get(idOrHash.replace(/^sha256:/, '').toLowerCase())
  }

  /** Keeps a request's text under its hash. Call it once `textOf` has checked the hash, and the engine the text. */
  remember (params: RequestParams): void {
    if (this.#automatic === undefined || params.query === undefined || params.documentId !== undefined) return
    const hash = hashOf(params)?.toLowerCase()
    if (hash !== undefined) this.#automatic.set(hash, params.query)
  }
}

function check (engine: Engine, { text, origin }: PersistedDocument): void {
  try {
    engine.documents.get(text)
  } catch (error) {
    if (!(error instanceof RequestError)) throw error
    const causes = error.errors.map(({ message, locations }) => {
      return locations?.[0] ? `${locations[0].line}:${locations[0].column} ${message}` : message
    })
    throw invalidDocuments(`The persisted document ${origin} is not valid: ${causes.join('\n')}`, error)
  }
}
