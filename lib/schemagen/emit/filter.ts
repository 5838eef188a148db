// A filter's values have the types that resolvers receive. But a filter may give an ID as a number,
// and may leave out an input field that has a default.
import {
  getNamedType, isInputObjectType, isNonNullType, type GraphQLArgument, type GraphQLInputObjectType,
  type GraphQLNamedType
} from 'graphql'
import { hasDefault } from '../input/schema.js'
import type { Module } from './module.js'
import { ID_OR_NUMBER, inputType, namedType, nullableInputType, oneOf, optionalMember } from './references.js'
import { block, indent, jsdoc } from './text.js'

function filterTypeNamer (module: Module): (type: GraphQLNamedType) => string {
  return (type) => {
    if (isInputObjectType(type)) return `$Filters['${type.name}']`
    return type.name === 'ID' ? ID_OR_NUMBER : namedType(module, type)
  }
}

/** One argument of a subscription field, as a member of a filter's `arguments`. */
export function filterMember (module: Module, argument: GraphQLArgument): string {
  const type = nullableInputType(module, argument.type, filterTypeNamer(module))
  return jsdoc(argument) + optionalMember(module, argument.name, type)
}

function filterInput (module: Module, type: GraphQLInputObjectType): string {
  const nameOf = filterTypeNamer(module)
  if (type.isOneOf) {
    return `${type.name}:\n${indent(oneOf(module, type, (field) => inputType(module, field.type, nameOf)))};`
  }
  return `${block(`${type.name}:`, Object.values(type.getFields()).map((field) => {
    const value = nullableInputType(module, field.type, nameOf)
    const required = isNonNullType(field.type) && !hasDefault(field)
    return required ? `${field.name}: ${value};` : optionalMember(module, field.name, value)
  }))};`
}

/** Declares `$Filters`, with each input type that a subscription's argument can hold at any depth. May be empty. */
export function filterInputs (module: Module): string {
  const fields = Object.values(module.context.schema.getSubscriptionType()?.getFields() ?? {})
  const inputs = new Set(
    fields.flatMap(({ args }) => args.map(({ type }) => getNamedType(type))).filter(isInputObjectType)
  )
  // A loop over a set also visits what is added meanwhile, so this reaches nested input types.
  for (const input of inputs) {
    const fieldTypes = Object.values(input.getFields()).map(({ type }) => getNamedType(type))
    for (const inner of fieldTypes.filter(isInputObjectType)) inputs.add(inner)
  }
  if (inputs.size === 0) return ''
  const members = [...inputs].map((input) => filterInput(module, input))
  return `/** Input types as a filter gives them. */\n${block('interface $Filters', members)}`
}
