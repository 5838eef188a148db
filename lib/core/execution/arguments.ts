import {
  type DirectiveNode,
  type FieldNode,
  getNullableType,
  type GraphQLInputType,
  isEnumType,
  isNonNullType,
  isScalarType,
  isSpecifiedScalarType,
  Kind
} from 'graphql'
import { coerceArguments, defaultValueOf, type HasArguments } from '../support/compat.js'
import type { Directive } from '../support/types.js'
import { ArgumentCache, type Arguments } from './argument-cache.js'
import type { Execution } from './execution.js'
import type { FieldPlan } from './plan.js'

export type { Arguments }

/** An argument whose value is an immutable constant, or a variable that falls back to such a constant. */
interface PlannedArgument {
  readonly name: string
  readonly variable: string | undefined
  readonly constant: unknown
  readonly nonNull: boolean
}

export type ArgumentPlan = readonly PlannedArgument[]

const NO_ARGUMENTS: ArgumentPlan = []

function isImmutable (type: GraphQLInputType): boolean {
  const named = getNullableType(type)
  return isEnumType(named) || (isScalarType(named) && isSpecifiedScalarType(named))
}

/**
 * Coerces a field's literals and defaults once, for `argumentsOf`. Gives `undefined` if one of them is an object that a
 * resolver could change. Such arguments are coerced for each call, so that the change reaches no other request.
 */
export function planArguments (definition: HasArguments, node: FieldNode): ArgumentPlan | undefined {
  if (definition.args.length === 0) return NO_ARGUMENTS
  const steps: PlannedArgument[] = []
  for (const argument of definition.args) {
    const { name, type } = argument
    const given = node.arguments?.find((candidate) => candidate.name.value === name)?.value
    const isLiteral = given !== undefined && given.kind !== Kind.VARIABLE
    if (isLiteral && !isImmutable(type)) return undefined
    const constant = isLiteral ? coerceArguments({ args: [argument] }, node)[name] : defaultValueOf(argument)
    if (typeof constant === 'object' && constant !== null && !isImmutable(type)) return undefined
    const variable = given?.kind === Kind.VARIABLE ? given.name.value : undefined
    if (variable === undefined && constant === undefined) continue
    steps.push({ name, variable, constant, nonNull: isNonNullType(type) })
  }
  return steps
}

/** A field's arguments, in a new object for each call. */
export function argumentsOf (field: FieldPlan, run: Execution): Arguments {
  const steps = field.arguments
  if (steps === undefined) return coerce(field.definition, field.nodes[0], run)
  const args: Arguments = {}
  for (let index = 0; index < steps.length; index++) {
    const { name, variable, constant, nonNull } = steps[index]
    let value = constant
    if (variable !== undefined) {
      const { coerced } = run.variables
      if (Object.hasOwn(coerced, variable)) value = coerced[variable]
      // A required argument is null. The general path throws that error in graphql-js's own words.
      if (value == null && nonNull) return coerce(field.definition, field.nodes[0], run)
    }
    if (value !== undefined) args[name] = value
  }
  return args
}

/** Directives with their arguments coerced, in new objects for each call. */
export function directivesOf (nodes: readonly DirectiveNode[] | undefined, run: Execution): Directive[] {
  if (nodes === undefined) return []
  run.budget.spend(0, 16 * nodes.length)
  const { schema } = run.operation.plan.bound
  return nodes.map((node) => {
    const name = node.name.value
    return { name, arguments: coerce(schema.getDirective(name)!, node, run) }
  })
}

/** The general path, through graphql-js. */
function coerce (definition: HasArguments, node: FieldNode | DirectiveNode, run: Execution): Arguments {
  run.first.argumentCache ??= new ArgumentCache(run.variables, run.budget)
  return run.first.argumentCache.coerce(definition, node)
}
