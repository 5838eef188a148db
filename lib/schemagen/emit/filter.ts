// A filter's values are what resolvers receive, but it may give an ID as a number, and leave out what has a default.
import { getNamedType, isInputObjectType, isNonNullType, type GraphQLArgument, type GraphQLInputObjectType, type GraphQLNamedType } from 'graphql'
import { hasDefault } from '../schema.js'
import type { Module } from './module.js'
import { GIVEN_ID, inputType, namedType, nullableInputType, oneOf, optionalMember } from './references.js'
import { block, indent, jsdoc } from './text.js'

function naming (module: Module): (type: GraphQLNamedType) => string {
  return (type) => isInputObjectType(type) ? `$Filters['${type.name}']` : type.name === 'ID' ? GIVEN_ID : namedType(module, type)
}

export function filterMember (module: Module, argument: GraphQLArgument): string {
  return jsdoc(argument) + optionalMember(module, argument.name, nullableInputType(module, argument.type, naming(module)))
}

function filterInput (module: Module, type: GraphQLInputObjectType): string {
  const nameOf = naming(module)
  if (type.isOneOf) return `${type.name}:\n${indent(oneOf(module, type, (field) => inputType(module, field.type, nameOf)))};`
  return `${block(`${type.name}:`, Object.values(type.getFields()).map((field) => {
    const value = nullableInputType(module, field.type, nameOf)
    return isNonNullType(field.type) && !hasDefault(field) ? `${field.name}: ${value};` : optionalMember(module, field.name, value)
  }))};`
}

/** Declares the input types that a subscription's arguments lead to. Empty where there are none. */
export function filterInputs (module: Module): string {
  const fields = Object.values(module.context.schema.getSubscriptionType()?.getFields() ?? {})
  const inputs = new Set(fields.flatMap(({ args }) => args.map(({ type }) => getNamedType(type))).filter(isInputObjectType))
  for (const input of inputs) {
    for (const inner of Object.values(input.getFields()).map(({ type }) => getNamedType(type)).filter(isInputObjectType)) inputs.add(inner)
  }
  return inputs.size === 0 ? '' : `/** Input types as a filter gives them. */\n${block('interface $Filters', [...inputs].map((input) => filterInput(module, input)))}`
}
