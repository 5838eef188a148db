import {
  astFromValue,
  getNullableType,
  type GraphQLArgument,
  type GraphQLInputField,
  type GraphQLInputType,
  isInputObjectType,
  isListType,
  isScalarType,
  isSpecifiedScalarType,
  print
} from 'graphql'
import { isRecord } from '../support/check.js'
import { serializeLeaf } from '../support/compat.js'
import { argumentsOf } from './arguments.js'
import type { Execution } from './execution.js'
import { resolveInfo } from './field-params.js'
import type { Path } from './path.js'
import type { FieldPlan } from './plan.js'

/** Printing a default is slow and leaves a string in many pieces, and aliases can ask for it again and again. */
const printedDefaults = new WeakMap<object, unknown>()

/** Calls graphql-js's introspection resolvers. They don't get the state, so they don't prevent sharing. */
export function introspect (run: Execution, field: FieldPlan, parent: object, path: Path | undefined): unknown {
  const resolve = (): unknown => {
    return field.resolve!(parent, argumentsOf(field, run), undefined, resolveInfo(run, field, path))
  }
  if (field.name !== 'defaultValue') return resolve()
  if (!printedDefaults.has(parent)) printedDefaults.set(parent, printDefault(parent as GraphQLArgument, resolve))
  return printedDefaults.get(parent)
}

/** graphql-js prints a coerced default from its value, and throws where a custom scalar serialises to an object. */
function printDefault (input: GraphQLArgument | GraphQLInputField, printByGraphQL: () => unknown): unknown {
  try {
    return printByGraphQL()
  } catch {
    const written = input.astNode?.defaultValue
    return written === undefined ? printInput(input.defaultValue, input.type) : print(written)
  }
}

/** A coerced value as a literal, for a schema that was built in code and so has no SDL to quote. */
function printInput (value: unknown, wrapped: GraphQLInputType): string {
  const type = getNullableType(wrapped)
  if (value == null) return 'null'
  if (isListType(type)) {
    const printItem = (item: unknown): string => printInput(item, type.ofType)
    return Array.isArray(value) ? `[${value.map(printItem).join(', ')}]` : printItem(value)
  }
  if (isInputObjectType(type) && isRecord(value)) {
    const given = Object.values(type.getFields()).filter(({ name }) => value[name] !== undefined)
    return `{${given.map((field) => `${field.name}: ${printInput(value[field.name], field.type)}`).join(', ')}}`
  }
  if (!isScalarType(type) || isSpecifiedScalarType(type)) return print(astFromValue(value, type)!)
  return printJSON(JSON.parse(JSON.stringify(serializeLeaf(type, value))))
}

function printJSON (json: unknown): string {
  if (Array.isArray(json)) return `[${json.map(printJSON).join(', ')}]`
  if (!isRecord(json)) return JSON.stringify(json)
  const members = Object.entries(json).map(([key, item]) => {
    if (!/^[A-Z_]\w*$/i.test(key)) throw new TypeError(`A default has the key "${key}", which no literal can have.`)
    return `${key}: ${printJSON(item)}`
  })
  return `{${members.join(', ')}}`
}
