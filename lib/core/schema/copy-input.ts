import { getNullableType, type GraphQLInputType, isEnumType, isInputObjectType, isListType } from 'graphql'
import { copyData } from '../support/data.js'

/**
 * Copies a coerced input value, except for the objects in `kept()`. The copy follows the type, because an enum's
 * internal value must keep its identity.
 */
export function copyInput (value: unknown, type: GraphQLInputType, kept?: () => ReadonlySet<unknown>): unknown {
  if (typeof value !== 'object' || value === null || kept?.().has(value)) return value
  const nullable = getNullableType(type)
  if (isEnumType(nullable)) return value
  if (isListType(nullable) && Array.isArray(value)) return value.map((item) => copyInput(item, nullable.ofType, kept))
  if (!isInputObjectType(nullable)) return copyData(value, kept?.())
  const fields = nullable.getFields()
  const copy: Record<string, unknown> = {}
  for (const [name, item] of Object.entries(value)) {
    copy[name] = name in fields ? copyInput(item, fields[name].type, kept) : item
  }
  return copy
}
