import { createHash } from 'node:crypto'
import { type DocumentNode, GraphQLError, type OperationDefinitionNode, print } from 'graphql'
import { RequestError } from '../support/errors.js'
import { Plan } from '../execution/plan.js'
import type { BoundSchema } from '../schema/bind.js'
import type { Measure } from './measure.js'

// Of the heap: a node with its location and tokens, and the document's own records.
const NODE_BYTES = 220
const DOCUMENT_BYTES = 1500
const PLAN_BYTES = 400
const VARIABLE_BYTES = 40
const ESCAPE_BYTES = 100
/** Plans kept for one operation, each for one setting of the variables that `@skip` and `@include` read. */
const VARIANTS = 32

/** A valid document, with the plans made for it so far. */
export class Document {
  readonly node: DocumentNode
  readonly measure: Measure
  /** An estimate, which grows with the plans. */
  bytes: number
  onGrowth: (() => void) | undefined

  readonly #bound: BoundSchema
  readonly #text: string | undefined
  readonly #plans = new Map<OperationDefinitionNode, Map<string, Plan>>()
  #key: string | undefined

  constructor (bound: BoundSchema, node: DocumentNode, measure: Measure, text: string | undefined) {
    this.#bound = bound
    this.#text = text
    this.node = node
    this.measure = measure
    this.bytes = DOCUMENT_BYTES + measure.nodes * NODE_BYTES + (text === undefined ? 0 : textBytes(text))
  }

  /** Equal for equal documents, whether or not the cache kept the first. */
  get key (): string {
    this.#key ??= createHash('sha256').update(this.#text ?? `${print(this.node)}\0${this.node.loc?.source?.body}`, 'utf16le').digest('base64')
    return this.#key
  }

  /** The specification's "GetOperation". */
  operation (name: string | undefined): OperationDefinitionNode {
    const { operations } = this.measure
    const found = findOperation(operations, name)
    if (found !== undefined) return found
    if (name !== undefined) throw new RequestError([new GraphQLError(`Unknown operation named "${name}".`)])
    throw new RequestError([new GraphQLError(operations.length > 1 ? 'Must provide operation name if query contains multiple operations.' : 'Must provide an operation.')])
  }

  plan (operation: OperationDefinitionNode, variables: Readonly<Record<string, unknown>>): Plan {
    let variant = ''
    for (const name of this.measure.conditions) variant += variables[name] === true ? '1' : variables[name] === false ? '0' : '-'
    let plans = this.#plans.get(operation)
    if (plans === undefined) this.#plans.set(operation, plans = new Map())
    let plan = plans.get(variant)
    if (plan === undefined) {
      const kept = plans.size < VARIANTS
      plan = new Plan(this.#bound, operation, this.measure.fragments, kept ? (bytes) => this.#grow(bytes) : undefined)
      if (kept) plans.set(variant, plan)
      plan.grow?.(PLAN_BYTES + variant.length + VARIABLE_BYTES * plan.nullableVariables.size)
    }
    return plan
  }

  #grow (bytes: number): void {
    this.bytes += bytes
    this.onGrowth?.()
  }
}

/** The lexer builds a string's value piece by piece, and the engine keeps a piece for each escape. */
function textBytes (text: string): number {
  let bytes = 2 * text.length
  for (let at = text.indexOf('\\'); at !== -1; at = text.indexOf('\\', at + 1)) bytes += ESCAPE_BYTES
  return bytes
}

export function findOperation (operations: readonly OperationDefinitionNode[], name: string | undefined): OperationDefinitionNode | undefined {
  if (name === undefined) return operations.length === 1 ? operations[0] : undefined
  return operations.find((operation) => operation.name?.value === name)
}
