import { createHash } from 'node:crypto'
import { type DocumentNode, GraphQLError, type OperationDefinitionNode, print } from 'graphql'
import { RequestError } from '../support/errors.js'
import type { DocumentStats } from './stats.js'

// Estimates of heap use: a node with its location and tokens, the document's own records, and an escape in a string.
const NODE_BYTES = 220
const DOCUMENT_BYTES = 1500
const ESCAPE_BYTES = 100

/** A document that has passed validation. */
export class Document {
  readonly node: DocumentNode
  readonly stats: DocumentStats
  /** The estimated heap use of the document and of the plans made for it so far. */
  bytes: number
  onGrowth: (() => void) | undefined

  readonly #text: string | undefined
  #key: string | undefined

  constructor (node: DocumentNode, stats: DocumentStats, text: string | undefined) {
    this.#text = text
    this.node = node
    this.stats = stats
    this.bytes = DOCUMENT_BYTES + stats.nodes * NODE_BYTES + (text === undefined ? 0 : textBytes(text))
  }

  /** A hash that equal documents share, even if the cache has dropped one and parsed the text again. */
  get key (): string {
    if (this.#key === undefined) {
      const text = this.#text ?? `${print(this.node)}\0${this.node.loc?.source?.body}`
      this.#key = createHash('sha256').update(text, 'utf16le').digest('base64')
    }
    return this.#key
  }

  /** The specification's "GetOperation". */
  operation (name: string | undefined): OperationDefinitionNode {
    const { operations } = this.stats
    const found = findOperation(operations, name)
    if (found !== undefined) return found
    let message = 'Must provide an operation.'
    if (name !== undefined) message = `Unknown operation named "${name}".`
    else if (operations.length > 1) message = 'Must provide operation name if query contains multiple operations.'
    throw new RequestError([new GraphQLError(message)])
  }

  /** Counts memory that lives as long as the document does, such as a plan's. */
  grow (bytes: number): void {
    this.bytes += bytes
    this.onGrowth?.()
  }
}

/** The lexer builds a string's value piece by piece, and V8 keeps a piece for each escape. */
function textBytes (text: string): number {
  let bytes = 2 * text.length
  for (let at = text.indexOf('\\'); at !== -1; at = text.indexOf('\\', at + 1)) bytes += ESCAPE_BYTES
  return bytes
}

export function findOperation (
  operations: readonly OperationDefinitionNode[], name: string | undefined
): OperationDefinitionNode | undefined {
  if (name === undefined) return operations.length === 1 ? operations[0] : undefined
  return operations.find((operation) => operation.name?.value === name)
}
