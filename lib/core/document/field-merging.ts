import {
  type FieldNode,
  getNamedType,
  type GraphQLCompositeType,
  GraphQLError,
  type GraphQLOutputType,
  type GraphQLSchema,
  isLeafType,
  isListType,
  isNonNullType,
  isObjectType,
  Kind,
  type SelectionSetNode,
  type ValueNode
} from 'graphql'
import { append } from '../support/data.js'
import { limitError, type Limits } from '../support/limits.js'
import { fieldOf } from '../schema/field.js'
import { type DocumentStats, fieldAllowance, isIncrementalDirective } from './stats.js'

/** A field, and the type that it is selected on. */
interface Selected {
  readonly node: FieldNode
  readonly parent: GraphQLCompositeType
}

/** A selection set, and the type that it selects from. */
interface Scope {
  readonly set: SelectionSetNode
  readonly type: GraphQLCompositeType
}

/** The rule's two checks, as bits. Fields that can never apply to the same object need only the same shape. */
const SHAPE = 1
const IDENTITY = 2
/** The steps that the rule may take, for each field that the limits allow. */
const STEPS_A_FIELD = 25

/**
 * The specification's "Field Selection Merging", for a document that has passed the other rules.
 *
 * Fields with the same response key end up in one place of the result, so they must agree in two ways. All must have
 * the same shape: the same lists, non-nulls and scalar type. Those that can apply to the same object must also be the
 * same field with the same arguments.
 *
 * graphql-js compares all pairs of fields, so on a large document it is slow, or gives up. But both kinds of sameness
 * are transitive, so it is enough to compare each field with the first one of its key. This class groups a selection's
 * fields by key and does that. It then treats the selections of a group's fields as one, and goes down into it. Fields
 * of two different object types never meet on one object, so below them the shape is checked for all together, and the
 * identity for each type apart. A combination of selections is checked only once, however many spreads lead to it, and
 * a count of steps refuses a document that is still too much work.
 */
export class FieldMergingRule {
  readonly #schema: GraphQLSchema
  readonly #stats: DocumentStats
  readonly #limits: Limits
  readonly #checksStreams: boolean
  readonly #ids = new Map<object, number>()
  readonly #checked = new Set<string | number>()
  readonly #signatures = new Map<FieldNode, number>()
  readonly #signatureIds = new Map<string, number>()
  #steps: number

  constructor (schema: GraphQLSchema, stats: DocumentStats, limits: Limits, checksStreams: boolean) {
    this.#schema = schema
    this.#stats = stats
    this.#limits = limits
    this.#checksStreams = checksStreams
    this.#steps = fieldAllowance(limits) * STEPS_A_FIELD
  }

  /** Throws a `GraphQLError` for the first conflict. */
  check (): void {
    for (const { operation, selectionSet } of this.#stats.operations) {
      this.#checkScopes([{ set: selectionSet, type: this.#schema.getRootType(operation)! }], SHAPE | IDENTITY)
    }
  }

  #checkScopes (scopes: readonly Scope[], checks: number): void {
    const key = scopes.length === 1
      ? this.#id(scopes[0].set) * 4 + checks
      : `${checks}:${scopes.map(({ set }) => this.#id(set)).join()}`
    if (this.#checked.has(key)) return
    this.#checked.add(key)

    const groups = new Map<string, Selected[]>()
    const visited = new Set<string>()
    for (const { set, type } of scopes) this.#collect(set, type, groups, visited)
    for (const [name, fields] of groups) {
      if (fields.length === 1) this.#descend(fields, checks)
      else this.#checkGroup(name, fields, checks)
    }
  }

  #checkGroup (name: string, fields: readonly Selected[], checks: number): void {
    const overlapping = checks & IDENTITY ? this.#overlappingSets(fields) : []
    for (const [first, ...others] of overlapping) {
      for (const other of others) {
        const [a, b] = [first.node.name.value, other.node.name.value]
        if (a !== b) throw conflict(name, `"${a}" and "${b}" are different fields`, first, other)
        if (this.#signature(first.node) !== this.#signature(other.node)) {
          throw conflict(name, 'they have differing arguments', first, other)
        }
      }
    }
    if (checks & SHAPE) {
      if (this.#checksStreams) checkStreams(name, fields)
      // graphql-js does not compare the type of `__typename`, and clients' documents have come to rely on that.
      const [first, ...others] = fields.filter(({ node }) => node.name.value !== '__typename')
      for (const other of others) {
        const [a, b] = [this.#typeOf(first), this.#typeOf(other)]
        if (sameShape(a, b)) continue
        throw conflict(name, `they return conflicting types "${String(a)}" and "${String(b)}"`, first, other)
      }
    }

    if (overlapping.length <= 1) return this.#descend(fields, checks)
    if (checks & SHAPE) this.#descend(fields, SHAPE)
    for (const set of overlapping) this.#descend(set, IDENTITY)
  }

  /** The sets of fields that may apply to one object: those of an object type, with those of all abstract types. */
  #overlappingSets (fields: readonly Selected[]): Array<readonly Selected[]> {
    const abstract: Selected[] = []
    const byType = new Map<GraphQLCompositeType, Selected[]>()
    for (const field of fields) {
      if (isObjectType(field.parent)) append(byType, field.parent, field)
      else abstract.push(field)
    }
    if (byType.size <= 1) return [fields]
    this.#spend(byType.size * abstract.length)
    return [...byType.values()].map((own) => own.concat(abstract))
  }

  #descend (fields: readonly Selected[], checks: number): void {
    const scopes: Scope[] = []
    for (const field of fields) {
      const set = field.node.selectionSet
      if (set !== undefined) scopes.push({ set, type: getNamedType(this.#typeOf(field)) as GraphQLCompositeType })
    }
    if (scopes.length > 0) this.#checkScopes(scopes, checks)
  }

  #collect (
    set: SelectionSetNode, parent: GraphQLCompositeType, groups: Map<string, Selected[]>, visited: Set<string>
  ): void {
    this.#spend(set.selections.length)
    for (const node of set.selections) {
      if (node.kind === Kind.FIELD) {
        append(groups, (node.alias ?? node.name).value, { node, parent })
        continue
      }
      if (node.kind === Kind.FRAGMENT_SPREAD) {
        if (visited.has(node.name.value)) continue
        visited.add(node.name.value)
      }
      const fragment = node.kind === Kind.FRAGMENT_SPREAD ? this.#stats.fragments[node.name.value] : node
      const condition = fragment.typeCondition?.name.value
      const type = condition === undefined ? parent : this.#schema.getType(condition) as GraphQLCompositeType
      this.#collect(fragment.selectionSet, type, groups, visited)
    }
  }

  #typeOf ({ node, parent }: Selected): GraphQLOutputType {
    return fieldOf(parent, node.name.value).type
  }

  /** A number that fields with equal arguments share, so that long arguments are compared once. */
  #signature (node: FieldNode): number {
    if (!node.arguments?.length) return -1
    let id = this.#signatures.get(node)
    if (id === undefined) {
      const text = entriesText(node.arguments)
      id = this.#signatureIds.get(text) ?? this.#signatureIds.size
      this.#signatureIds.set(text, id)
      this.#signatures.set(node, id)
    }
    return id
  }

  #id (set: SelectionSetNode): number {
    if (!this.#ids.has(set)) this.#ids.set(set, this.#ids.size)
    return this.#ids.get(set)!
  }

  #spend (steps: number): void {
    this.#steps -= steps
    if (this.#steps < 0) throw limitError(this.#limits, 'fields', 'The document has too many overlapping fields')
  }
}

/** A list can be streamed in only one way, so a field with `@stream` merges with no other. */
function checkStreams (name: string, fields: readonly Selected[]): void {
  const streamed = fields.find(({ node }) => node.directives?.some(isIncrementalDirective))
  const other = streamed && fields.find(({ node }) => node !== streamed.node)
  if (other !== undefined) throw conflict(name, 'a field with @stream cannot overlap another', streamed!, other)
}

function sameShape (a: GraphQLOutputType, b: GraphQLOutputType): boolean {
  if (a === b) return true
  if (isNonNullType(a) || isNonNullType(b)) return isNonNullType(a) && isNonNullType(b) && sameShape(a.ofType, b.ofType)
  if (isListType(a) || isListType(b)) return isListType(a) && isListType(b) && sameShape(a.ofType, b.ofType)
  return !isLeafType(a) && !isLeafType(b)
}

function entriesText (entries: ReadonlyArray<{ name: { value: string }, value: ValueNode }>): string {
  return entries.map(({ name, value }) => `${name.value}:${valueText(value)}`).sort().join()
}

function valueText (node: ValueNode): string {
  switch (node.kind) {
    case Kind.VARIABLE: return `$${node.name.value}`
    case Kind.LIST: return `[${node.values.map(valueText).join()}]`
    case Kind.OBJECT: return `{${entriesText(node.fields)}}`
    case Kind.STRING: return JSON.stringify(node.value)
    case Kind.NULL: return 'null'
    default: return String(node.value)
  }
}

function conflict (name: string, reason: string, a: Selected, b: Selected): GraphQLError {
  const advice = 'Use different aliases on the fields to fetch both if this was intentional.'
  return new GraphQLError(`Fields "${name}" conflict because ${reason}. ${advice}`, { nodes: [a.node, b.node] })
}
