import {
  type DirectiveNode,
  type FieldNode,
  getNullableType,
  type GraphQLInputType,
  isEnumType,
  isInputObjectType,
  isListType,
  isNonNullType,
  isScalarType,
  isSpecifiedScalarType,
  Kind
} from 'graphql'
import { coerceArguments, defaultValueOf, type HasArguments, type Variables } from '../support/compat.js'
import { copyData } from '../support/data.js'
import { locating } from '../document/locate.js'
import type { Directive } from '../support/types.js'
import type { Execution } from './execution.js'
import type { FieldPlan } from './plan.js'

export type Arguments = Record<string, unknown>

/** An argument that is a constant which nobody can change, or a variable with such a default. */
interface Step {
  readonly name: string
  readonly variable: string | undefined
  readonly constant: unknown
  readonly nonNull: boolean
}

export type ArgumentPlan = readonly Step[]

const NO_ARGUMENTS: ArgumentPlan = []
/** An execution that has coerced this many characters of literals goes on to coerce each once, not for each call. */
const MANY_LITERALS = 500_000
/** Each call has a cost besides its characters. */
const CALL_CHARS = 20
const KEPT_BYTES = 300
const KEPT_BYTES_A_CHAR = 4

function isImmutable (type: GraphQLInputType): boolean {
  const named = getNullableType(type)
  return isEnumType(named) || (isScalarType(named) && isSpecifiedScalarType(named))
}

/** The fast path of `argumentsOf`, which saves coercing the same literals for each call. Absent where it can't serve. */
export function planArguments (definition: HasArguments, node: FieldNode): ArgumentPlan | undefined {
  if (definition.args.length === 0) return NO_ARGUMENTS
  const steps: Step[] = []
  for (const argument of definition.args) {
    const { name, type } = argument
    const given = node.arguments?.find((candidate) => candidate.name.value === name)?.value
    const isLiteral = given !== undefined && given.kind !== Kind.VARIABLE
    if (isLiteral && !isImmutable(type)) return undefined
    const constant = isLiteral ? coerceArguments({ args: [argument] }, node)[name] : defaultValueOf(argument)
    if (typeof constant === 'object' && constant !== null && !isImmutable(type)) return undefined
    const variable = given?.kind === Kind.VARIABLE ? given.name.value : undefined
    if (variable !== undefined || constant !== undefined) steps.push({ name, variable, constant, nonNull: isNonNullType(type) })
  }
  return steps
}

/** A field's arguments, in an object that is this call's own. */
export function argumentsOf (field: FieldPlan, run: Execution): Arguments {
  const steps = field.arguments
  if (steps === undefined) return coerceOwn(field.definition, field.nodes[0], run)
  const args: Arguments = {}
  for (let index = 0; index < steps.length; index++) {
    const { name, variable, constant, nonNull } = steps[index]
    let value = constant
    if (variable !== undefined) {
      const { coerced } = run.variables
      if (Object.hasOwn(coerced, variable)) value = coerced[variable]
      // The plain path has the words for this error.
      if (value == null && nonNull) return coerceOwn(field.definition, field.nodes[0], run)
    }
    if (value !== undefined) args[name] = value
  }
  return args
}

export function directivesOf (nodes: readonly DirectiveNode[] | undefined, run: Execution): Directive[] {
  if (nodes === undefined) return []
  run.spend(0, 16 * nodes.length)
  const { schema } = run.operation.plan.bound
  return nodes.map((node) => ({ name: node.name.value, arguments: coerceOwn(schema.getDirective(node.name.value)!, node, run) }))
}

/** The specification's "CoerceArgumentValues", with nothing in the answer that another execution has. */
function coerceOwn (definition: HasArguments, node: FieldNode | DirectiveNode, run: Execution): Arguments {
  const known = run.keptArguments?.get(node)?.get(definition)
  if (known !== undefined) return { ...known }

  const { variables } = run
  const args = { ...locating(node, () => coerceArguments(definition, node, variables)) }
  for (const { name, type } of definition.args) {
    if (Object.hasOwn(args, name)) args[name] = copyInput(args[name], type, objectsOf(variables))
  }

  const last = node.arguments?.at(-1)?.loc
  const chars = CALL_CHARS + (last === undefined ? 0 : last.end - node.loc!.start)
  if ((run.literalChars += chars) < MANY_LITERALS) return args
  run.keptArguments ??= new Map()
  run.keptArguments.set(node, (run.keptArguments.get(node) ?? new Map()).set(definition, args))
  run.spend(0, KEPT_BYTES + KEPT_BYTES_A_CHAR * chars)
  return { ...args }
}

const variableObjects = new WeakMap<Variables, Set<unknown>>()

/** The variables' values are the execution's own already, and may be too large to copy for each call. */
function objectsOf (variables: Variables): () => ReadonlySet<unknown> {
  return () => {
    if (!variableObjects.has(variables)) variableObjects.set(variables, new Set(Object.values(variables.coerced)))
    return variableObjects.get(variables)!
  }
}

/** Copies a coerced value. It follows the type, because an enum's internal value must stay the object that it is. */
export function copyInput (value: unknown, type: GraphQLInputType, own?: () => ReadonlySet<unknown>): unknown {
  if (typeof value !== 'object' || value === null || own?.().has(value)) return value
  const nullable = getNullableType(type)
  if (isEnumType(nullable)) return value
  if (isListType(nullable) && Array.isArray(value)) return value.map((item) => copyInput(item, nullable.ofType, own))
  if (!isInputObjectType(nullable)) return copyData(value, own?.())
  const fields = nullable.getFields()
  const copy: Arguments = {}
  for (const [name, item] of Object.entries(value)) copy[name] = name in fields ? copyInput(item, fields[name].type, own) : item
  return copy
}
