import {
  type GraphQLInputType,
  type GraphQLSchema,
  Kind,
  type OperationDefinitionNode,
  typeFromAST,
  type VariableDefinitionNode
} from 'graphql'
import { coerceVariables, type Variables, VARIABLES_ARE_PLAIN, withValues } from '../support/compat.js'
import { isPlainObject, setKey } from '../support/data.js'
import { RequestError } from '../support/errors.js'
import { limitError, type Limits } from '../support/limits.js'
import { copyInput } from '../schema/copy-input.js'
import { isReady, standardScalarName } from '../schema/standard-scalars.js'
import { locating, maxErrorsFor } from './locate.js'

export type GivenVariables = Readonly<Record<string, unknown>>

const VALUE_BYTES = 40

/** Estimates the heap that variables take. Throws a `RequestError` if they are nested deeper than `limits.depth`. */
export function weighVariables (value: unknown, limits: Limits, depth = 0): number {
  if (typeof value === 'string') return VALUE_BYTES + value.length
  if (!Array.isArray(value) && !isPlainObject(value)) return VALUE_BYTES
  if (depth > Math.min(limits.depth, 2000)) {
    throw new RequestError([limitError(limits, 'depth', 'The variables are nested too deeply')])
  }
  let bytes = VALUE_BYTES
  if (Array.isArray(value)) {
    for (const item of value) bytes += weighVariables(item, limits, depth + 1)
  } else {
    for (const key in value) bytes += key.length + weighVariables(value[key], limits, depth + 1)
  }
  return bytes
}

/** The specification's "CoerceVariableValues". Throws a `RequestError`. */
export function readVariables (
  schema: GraphQLSchema, operation: OperationDefinitionNode, given: GivenVariables, bytes: number
): Variables {
  const definitions = operation.variableDefinitions ?? []
  const ready = VARIABLES_ARE_PLAIN ? readyVariables(schema, definitions, given) : undefined
  if (ready !== undefined) return { coerced: ready, native: ready }
  const maxErrors = maxErrorsFor(bytes + (operation.loc?.end ?? 0), 50)
  const outcome = locating(operation, () => coerceVariables(schema, definitions, given, maxErrors))
  if (!('coerced' in outcome)) throw new RequestError(outcome)
  return copyVariables(schema, operation, outcome)
}

/** The fast path of `readVariables`, if each variable is a standard scalar that needs no coercion, or is left out. */
function readyVariables (
  schema: GraphQLSchema, definitions: readonly VariableDefinitionNode[], given: GivenVariables
): Record<string, unknown> | undefined {
  const coerced: Record<string, unknown> = {}
  for (const { variable: { name: { value: name } }, type, defaultValue } of definitions) {
    if (!Object.hasOwn(given, name)) {
      if (type.kind === Kind.NON_NULL_TYPE || defaultValue != null) return undefined
      continue
    }
    const named = type.kind === Kind.NON_NULL_TYPE ? type.type : type
    const scalar = named.kind === Kind.NAMED_TYPE ? standardScalarName(schema.getType(named.name.value)) : undefined
    const value = given[name]
    if (!isReady(scalar, value)) return undefined
    setKey(coerced, name, value)
  }
  return coerced
}

export function holdsObjects ({ coerced }: Variables): boolean {
  for (const name in coerced) {
    if (typeof coerced[name] === 'object' && coerced[name] !== null) return true
  }
  return false
}

/** Copies coerced values. They may hold the schema's defaults or a caller's objects, which resolvers may change. */
export function copyVariables (
  schema: GraphQLSchema, operation: OperationDefinitionNode, variables: Variables
): Variables {
  if (!holdsObjects(variables)) return variables
  const coerced: Record<string, unknown> = Object.create(null)
  for (const { variable: { name: { value: name } }, type } of operation.variableDefinitions!) {
    if (!Object.hasOwn(variables.coerced, name)) continue
    coerced[name] = copyInput(variables.coerced[name], typeFromAST(schema, type) as GraphQLInputType)
  }
  return withValues(variables, coerced)
}
