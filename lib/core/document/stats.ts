import {
  type DirectiveNode,
  type DocumentNode,
  type FragmentDefinitionNode,
  type FragmentSpreadNode,
  GraphQLError,
  Kind,
  type OperationDefinitionNode,
  type SelectionSetNode,
  type TypeNode,
  type ValueNode
} from 'graphql'
import { hasFragmentArguments } from '../support/compat.js'
import { DEFAULT_LIMITS, limitError, type Limits } from '../support/limits.js'

/** A selection set's size with its fragments expanded. */
interface Size {
  fields: number
  /** Fields, fragments and uses of variables: what validation visits for each operation. */
  selections: number
  /** Levels of fields. */
  depth: number
  /** Levels of fields and fragments: what a recursive walk needs of the stack. */
  nesting: number
}

const NOTHING: Size = { fields: 0, selections: 0, depth: 0, nesting: 0 }
const MAX_NESTING = 600
/** The selections that a whole document may have, for each field that one operation may have. */
const SELECTIONS_A_FIELD = 10
/** Validating a fragment costs about as much as this many fields. */
const FIELDS_A_FRAGMENT = 4

/**
 * The number of fields that the other bounds on validation are computed from. Raising `limits.fields` raises those
 * bounds, but lowering it below its default does not lower them.
 */
export function fieldAllowance (limits: Limits): number {
  return Math.max(limits.fields, DEFAULT_LIMITS.fields)
}

export function maxFragments (limits: Limits): number {
  return fieldAllowance(limits) / FIELDS_A_FRAGMENT
}

export function checkFragmentCount (count: number, limits: Limits): void {
  if (count > maxFragments(limits)) throw limitError(limits, 'fields', 'The document has too many fragments')
}

/**
 * One linear walk over a document that is not yet validated. It holds the document to the limits, so that no later
 * walk can be made slow, and notes what the document uses. Throws a `GraphQLError`.
 */
export class DocumentStats {
  readonly operations: OperationDefinitionNode[] = []
  readonly fragments: Record<string, FragmentDefinitionNode> = Object.create(null)
  /** The variables that `@skip`, `@include` and `@defer` read, and on which a plan therefore depends. */
  readonly conditions = new Set<string>()
  readonly uses = {
    fragments: false, variables: false, directives: false, arguments: false, inputObjects: false, introspection: false
  }

  /** How often `@defer` and `@stream` are written in it. */
  incrementalDirectives = 0
  /** Roughly, the nodes of the syntax tree. */
  nodes = 0
  /** The fields of its largest operation. */
  fields = 0
  /** Whether a fragment spreads itself. If so, the counts are too low. */
  cyclic = false

  readonly #limits: Limits
  readonly #sizes = new Map<FragmentDefinitionNode, Size>()
  #variableUses = 0

  constructor (document: DocumentNode, limits: Limits) {
    this.#limits = limits
    for (const node of document.definitions) {
      if (node.kind === Kind.OPERATION_DEFINITION) this.operations.push(node)
      else if (node.kind === Kind.FRAGMENT_DEFINITION) this.fragments[node.name.value] = node
    }

    checkFragmentCount(document.definitions.length - this.operations.length, limits)

    this.nodes += 3 * document.definitions.length
    let selections = 0
    for (const node of this.operations) selections += this.#operation(node)
    // Some rules also walk the fragments that no operation uses.
    for (const node of document.definitions) {
      if (node.kind !== Kind.FRAGMENT_DEFINITION || this.#sizes.has(node)) continue
      selections += this.#fragment(node, 0, 0).selections
    }
    if (selections > fieldAllowance(limits) * SELECTIONS_A_FIELD) {
      throw limitError(limits, 'fields', 'The document has too many fields and fragments, fragments expanded')
    }
  }

  #operation (node: OperationDefinitionNode): number {
    for (const variable of node.variableDefinitions ?? []) {
      this.uses.variables = true
      this.nodes += 3
      this.#type(variable.type, 0)
      if (variable.defaultValue !== undefined) this.#value(variable.defaultValue, 0)
      this.#directives(variable.directives)
    }
    this.#directives(node.directives)
    const { fields, selections } = this.#selections(node.selectionSet, 0, 0)
    if (fields > this.#limits.fields) {
      throw limitError(this.#limits, 'fields', 'The operation has too many fields, fragments expanded')
    }
    this.fields = Math.max(this.fields, fields)
    return selections
  }

  #fragment (node: FragmentDefinitionNode | undefined, depth: number, nesting: number): Size {
    this.uses.fragments = true
    // Validation reports an unknown fragment and a cycle.
    if (node === undefined) return NOTHING
    let size = this.#sizes.get(node)
    if (size === NOTHING) this.cyclic = true
    if (size === undefined) {
      refuseFragmentArguments(node)
      this.#sizes.set(node, NOTHING)
      this.#directives(node.directives)
      size = this.#selections(node.selectionSet, depth, nesting)
      this.#sizes.set(node, size)
    }
    this.#checkDepth(depth + size.depth, nesting + size.nesting)
    return size
  }

  /** `depth` and `nesting` count the levels above the set. */
  #selections (set: SelectionSetNode, depth: number, nesting: number): Size {
    this.#checkDepth(depth + 1, nesting + 1)
    const size = { ...NOTHING }
    this.nodes++
    for (const node of set.selections) {
      const usesBefore = this.#variableUses
      this.nodes += node.kind === Kind.FIELD && node.alias !== undefined ? 4 : 2
      this.#directives(node.directives)
      if (node.kind === Kind.FIELD) node.arguments?.forEach(({ value }) => this.#argument(value))
      size.selections += this.#variableUses - usesBefore
      let inner = NOTHING
      let level = 0
      if (node.kind === Kind.FIELD) {
        level = 1
        if (node.name.value === '__schema' || node.name.value === '__type') this.uses.introspection = true
        if (node.selectionSet !== undefined) inner = this.#selections(node.selectionSet, depth + 1, nesting + 1)
      } else if (node.kind === Kind.INLINE_FRAGMENT) {
        this.uses.fragments = true
        inner = this.#selections(node.selectionSet, depth, nesting + 1)
      } else {
        refuseFragmentArguments(node)
        inner = this.#fragment(this.fragments[node.name.value], depth, nesting + 1)
      }
      size.fields += level + inner.fields
      size.selections += 1 + inner.selections
      size.depth = Math.max(size.depth, level + inner.depth)
      size.nesting = Math.max(size.nesting, 1 + inner.nesting)
    }
    return size
  }

  #directives (nodes: readonly DirectiveNode[] | undefined): void {
    for (const node of nodes ?? []) {
      this.uses.directives = true
      if (isIncrementalDirective(node)) this.incrementalDirectives++
      this.nodes += 2
      for (const { value } of node.arguments ?? []) {
        this.#argument(value)
        if (value.kind !== Kind.VARIABLE) continue
        if (isCondition(node) || node.name.value === 'defer') this.conditions.add(value.name.value)
      }
    }
  }

  #argument (value: ValueNode): void {
    this.uses.arguments = true
    this.nodes += 2
    this.#value(value, 0)
  }

  #value (node: ValueNode, depth: number): void {
    this.nodes++
    if (node.kind === Kind.VARIABLE) {
      this.uses.variables = true
      this.#variableUses++
      this.nodes++
    } else if (node.kind === Kind.LIST) {
      this.#checkDepth(depth + 1, depth + 1)
      for (const item of node.values) this.#value(item, depth + 1)
    } else if (node.kind === Kind.OBJECT) {
      this.uses.inputObjects = true
      this.nodes += 2 * node.fields.length
      this.#checkDepth(depth + 1, depth + 1)
      for (const field of node.fields) this.#value(field.value, depth + 1)
    }
  }

  #type (node: TypeNode, depth: number): void {
    this.nodes++
    this.#checkDepth(depth, depth)
    if (node.kind !== Kind.NAMED_TYPE) this.#type(node.type, node.kind === Kind.LIST_TYPE ? depth + 1 : depth)
  }

  #checkDepth (depth: number, nesting: number): void {
    if (depth > this.#limits.depth) throw limitError(this.#limits, 'depth', 'The document is nested too deeply')
    if (nesting > Math.max(MAX_NESTING, 2 * this.#limits.depth)) {
      throw limitError(this.#limits, 'depth', 'The document\'s fragments are nested too deeply')
    }
  }
}

/** A text with fragment arguments does not parse, but a `DocumentNode` may have them. The executor would drop them. */
function refuseFragmentArguments (node: FragmentDefinitionNode | FragmentSpreadNode): void {
  if (!hasFragmentArguments(node)) return
  const message = `Fragment arguments are not supported. Give "${node.name.value}" the operation's variables instead.`
  throw new GraphQLError(message, { nodes: node })
}

export function isCondition (node: DirectiveNode): boolean {
  return node.name.value === 'skip' || node.name.value === 'include'
}

export function isIncrementalDirective (node: DirectiveNode): boolean {
  return node.name.value === 'defer' || node.name.value === 'stream'
}
