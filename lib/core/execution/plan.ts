import {
  type FieldNode,
  type FragmentDefinitionNode,
  getNamedType,
  type GraphQLNamedType,
  type GraphQLObjectType,
  type GraphQLOutputType,
  isAbstractType,
  isLeafType,
  isListType,
  isNonNullType,
  Kind,
  type OperationDefinitionNode
} from 'graphql'
import type { Variables } from '../support/compat.js'
import { ignore } from '../support/promise.js'
import type { BoundSchema, Callable, Field } from '../schema/bind.js'
import { fieldOf } from '../schema/field.js'
import { standardScalarName } from '../schema/standard-scalars.js'
import type { DocumentStats } from '../document/stats.js'
import { type ArgumentPlan, planArguments } from './arguments.js'
import type { Budget } from './budget.js'
import { collectFields, type CollectedField, type FragmentPath } from './collect.js'
import type { SelectionRunner } from './compile.js'
import type { Execution } from './execution.js'
import type { Path } from './path.js'
import { ShownDocument } from './shown-document.js'
import type { SelectionWriter } from './stringify.js'

// Estimates of heap use.
const SELECTION_BYTES = 300
const FIELD_BYTES = 450
const ARGUMENT_BYTES = 200
const FRAGMENT_PATH_BYTES = 50

/**
 * The execution that first needs a part of a plan. Its budget pays for that part. Limits on the document are not
 * enough, because the selections below an abstract field are planned again for each type that the field turns out to
 * have, so a small document can have a huge plan.
 */
export interface Planner {
  readonly operation: { readonly variables: Variables }
  readonly budget: Pick<Budget, 'spend'>
}

/** An output type, unwrapped once so that completing a value asks nothing of graphql-js. */
export interface Shape {
  readonly kind: 'leaf' | 'list' | 'object' | 'abstract'
  readonly nonNull: boolean
  /** The type inside all lists. */
  readonly type: GraphQLNamedType
  /** For a standard scalar, its name. */
  readonly scalar: string | undefined
  readonly item: Shape | undefined
}

/** The chains of fragments that have been charged for. Many fields may lie behind one long chain, which counts once. */
const chargedPaths = new WeakSet<FragmentPath>()

const shapes = new WeakMap<GraphQLOutputType, Shape>()

export function shapeOf (wrapped: GraphQLOutputType): Shape {
  let shape = shapes.get(wrapped)
  if (shape === undefined) {
    const nonNull = isNonNullType(wrapped)
    const type = nonNull ? wrapped.ofType : wrapped
    shape = {
      kind: isListType(type) ? 'list' : isLeafType(type) ? 'leaf' : isAbstractType(type) ? 'abstract' : 'object',
      nonNull,
      type: getNamedType(type),
      scalar: standardScalarName(type),
      item: isListType(type) ? shapeOf(type.ofType) : undefined
    }
    shapes.set(wrapped, shape)
  }
  return shape
}

/**
 * All that can be known of an operation without its data, for one setting of `@skip` and `@include`.
 * It is made as execution first reaches each part, so that a new document pays only for what it touches.
 */
export class Plan {
  readonly bound: BoundSchema
  readonly operation: OperationDefinitionNode
  readonly fragments: Record<string, FragmentDefinitionNode>
  readonly shown: ShownDocument
  /** Reports the plan's memory to the document cache. Absent on a plan that is not cached. */
  readonly grow: ((bytes: number) => void) | undefined
  /** The variables that a client may set to null. */
  readonly nullableVariables = new Set<string>()
  /** How many selections have been planned so far. */
  selectionCount = 0
  #root: Selection | undefined

  constructor (bound: BoundSchema, operation: OperationDefinitionNode, stats: DocumentStats, grow: Plan['grow']) {
    this.bound = bound
    this.operation = operation
    this.fragments = stats.fragments
    const hidesDefer = bound.native && stats.incrementalDirectives > 0
    this.shown = new ShownDocument(operation, Object.values(stats.fragments), hidesDefer)
    this.grow = grow
    for (const { variable, type } of operation.variableDefinitions ?? []) {
      if (type.kind !== Kind.NON_NULL_TYPE) this.nullableVariables.add(variable.name.value)
    }
  }

  root (variables: Variables): Selection {
    if (this.#root === undefined) {
      // No budget pays for the root selection: there is only one, and `limits.fields` bounds it.
      const planner = { operation: { variables }, budget: { spend: ignore } }
      this.#root = this.select(this.bound.schema.getRootType(this.operation.operation)!, undefined, planner)
    }
    return this.#root
  }

  /** Plans the fields of an object that is the value of `parent`, or the root. */
  select (type: GraphQLObjectType, parent: FieldPlan | undefined, planner: Planner): Selection {
    const sets = parent?.nodes.map((node) => node.selectionSet!) ?? [this.operation.selectionSet]
    return new Selection(this, type, collectFields(this, type, sets, planner), planner)
  }
}

/** The fields to run on an object of one type. */
export class Selection {
  readonly plan: Plan
  /** Numbers the plan's selections from 0, so that an execution can keep something for each in an array. */
  readonly index: number
  readonly type: GraphQLObjectType
  readonly fields: readonly FieldPlan[]
  readonly isTypeOf: Callable | undefined
  /** The characters that its keys take in JSON. */
  readonly keyChars: number = 0
  /** How often the interpreter has run it. At `HOT_RUNS` it is compiled. */
  runs = 0
  compiled: SelectionRunner | undefined
  writer: SelectionWriter | undefined
  /** Under `@defer`: schedules the object's deferred fields, which are not among `fields`, for a later part. */
  defer: ((run: Execution, object: unknown, path: Path | undefined) => void) | undefined

  constructor (plan: Plan, type: GraphQLObjectType, collectedFields: Map<string, CollectedField>, planner: Planner) {
    this.plan = plan
    this.index = plan.selectionCount++
    this.type = type
    this.isTypeOf = plan.bound.typeTestOf(type)
    const fields: FieldPlan[] = []
    let bytes = SELECTION_BYTES
    for (const [key, collected] of collectedFields) {
      fields.push(new FieldPlan(this, fields.length, key, collected))
      this.keyChars += key.length + 4
      bytes += FIELD_BYTES + 12 * collected.nodes.length + ARGUMENT_BYTES * (fields.at(-1)!.arguments?.length ?? 0)
      for (let via = collected.via; via !== undefined && !chargedPaths.has(via); via = via.outer) {
        chargedPaths.add(via)
        bytes += FRAGMENT_PATH_BYTES
      }
    }
    this.fields = fields
    planner.budget.spend(0, bytes)
    plan.grow?.(bytes)
  }
}

/** One field of a selection, with all the nodes that select it under the same response key. */
export class FieldPlan {
  readonly plan: Plan
  /** The selection that the field is in, and its place among that selection's `fields`. */
  readonly selection: Selection
  readonly index: number
  readonly parentType: GraphQLObjectType
  /** The response key. */
  readonly key: string
  readonly name: string
  readonly nodes: readonly FieldNode[]
  /** `nodes` as `info` shows them. */
  readonly shownNodes: readonly FieldNode[]
  readonly via: FragmentPath | undefined
  readonly definition: Field
  readonly shape: Shape
  readonly arguments: ArgumentPlan | undefined
  /** Whether coercing the arguments can throw, as it does where a variable with a default is given as null. */
  readonly argumentsMayFail: boolean
  readonly resolve: Callable | undefined
  /** Where the value comes from. `inherited` is a property whose name every JavaScript object has. */
  readonly origin: 'typename' | 'introspection' | 'resolver' | 'property' | 'inherited'
  /** Under `@stream`: takes the field's list, and gives those of its items that are completed now. */
  stream: ((run: Execution, path: Path, list: unknown) => unknown) | undefined
  /** The selection for the first type that the field had, and by name those for other types. */
  #first: Selection | undefined
  #others: Map<unknown, Selection> | undefined
  /** The response key under which all those selections have `__typename`, if there is one. */
  #typenameKey: string | undefined

  constructor (selection: Selection, index: number, key: string, { nodes, via }: CollectedField) {
    const { plan, type: parentType } = selection
    const name = nodes[0].name.value
    this.plan = plan
    this.selection = selection
    this.index = index
    this.parentType = parentType
    this.key = key
    this.name = name
    this.nodes = nodes
    this.shownNodes = plan.shown.fieldNodes(nodes)
    this.via = via
    this.definition = fieldOf(parentType, name)
    this.shape = shapeOf(this.definition.type)
    this.arguments = planArguments(this.definition, nodes[0])
    this.argumentsMayFail = this.arguments === undefined
      || this.arguments.some(({ variable, nonNull }) => nonNull && plan.nullableVariables.has(variable!))
    this.resolve = plan.bound.hooksOf(this.definition).resolve
    if (name === '__typename') this.origin = 'typename'
    else if (name.startsWith('__') || parentType.name.startsWith('__')) this.origin = 'introspection'
    else if (this.resolve !== undefined) this.origin = 'resolver'
    else this.origin = name in Object.prototype ? 'inherited' : 'property'
  }

  /** The specification's "CollectSubfields", once for each type that the field turns out to have. */
  selectionFor (type: GraphQLObjectType, planner: Planner): Selection {
    return this.#first?.type === type ? this.#first : this.selectionNamed(type.name) ?? this.#select(type, planner)
  }

  /** The selection for the type of this name, if the field has had a value of that type. */
  selectionNamed (typeName: unknown): Selection | undefined {
    return this.#first?.type.name === typeName ? this.#first : this.#others?.get(typeName)
  }

  /**
   * The selection that produced `data`, an object in this field's result. If the field has had several types, only a
   * selected `__typename` can tell which, and without one this gives `undefined`.
   */
  selectionOf (data: Record<string, unknown>): Selection | undefined {
    if (this.#others === undefined) return this.#first
    return this.#typenameKey === undefined ? undefined : this.selectionNamed(data[this.#typenameKey])
  }

  #select (type: GraphQLObjectType, planner: Planner): Selection {
    const selection = this.plan.select(type, this, planner)
    const typenameKey = selection.fields.find(({ origin }) => origin === 'typename')?.key
    if (this.#first === undefined) {
      this.#first = selection
      this.#typenameKey = typenameKey
    } else {
      this.#others ??= new Map()
      this.#others.set(type.name, selection)
      if (typenameKey !== this.#typenameKey) this.#typenameKey = undefined
    }
    return selection
  }
}
