import {
  getNamedType,
  type GraphQLArgument,
  GraphQLID,
  type GraphQLInputField,
  type GraphQLInputType,
  type GraphQLSchema,
  GraphQLString,
  isInputObjectType
} from 'graphql'
import { serializeLeaf } from '../../support/compat.js'
import type { Filter } from '../../support/event-types.js'
import type { FilteredField } from './matcher.js'

type Inputs = ReadonlyArray<GraphQLArgument | GraphQLInputField>

function inMembers (given: object, inputs: Inputs): object {
  const members: Record<string, unknown> = { ...given }
  for (const { name, type } of inputs) {
    const value = members[name]
    if (typeof value === 'object' && value !== null) members[name] = inValue(value, type)
  }
  return members
}

function inValue (value: unknown, type: GraphQLInputType): unknown {
  if (typeof value !== 'object' || value === null) return value
  const named = getNamedType(type)
  if (isInputObjectType(named) || named === GraphQLID || named === GraphQLString) {
    if (Array.isArray(value)) return value.map((item) => inValue(item, named))
    if (isInputObjectType(named)) return inMembers(value, Object.values(named.getFields()))
    try {
      return serializeLeaf(named, value)
    } catch {
      // No result could hold this object either, so it stays and matches nobody.
    }
  }
  return value
}

/**
 * Copies a checked filter. An object that stands for an `ID` or a `String`, such as MongoDB's ObjectId, becomes the
 * string that it would be in a result. The arguments become a plain object, the only kind that a broker carries.
 */
export function serializeIds (filter: Filter, schema: GraphQLSchema, field: FilteredField): Filter {
  const copy = { ...filter }
  if (typeof filter.arguments === 'object') copy.arguments = inMembers(filter.arguments, field.args)
  if (typeof filter.directives === 'object') {
    copy.directives = filter.directives.map(({ name, arguments: given }) => {
      return { name, ...given && { arguments: inMembers(given, schema.getDirective(name)?.args ?? []) } }
    })
  }
  return copy
}
