// Writes references to the schema's types, such as `Maybe<List<Task>>` for `[Task!]`.
import {
  getNamedType,
  isLeafType,
  isListType,
  isNonNullType,
  isObjectType,
  isSpecifiedScalarType,
  type GraphQLInputField,
  type GraphQLInputObjectType,
  type GraphQLNamedType,
  type GraphQLType
} from 'graphql'
import { hasDefault, type InputValue } from '../input/schema.js'
import type { Module } from './module.js'
import { block, jsdoc } from './text.js'

/** Resolvers receive an ID as a string, but may return one, or filter by one, as a number too. */
export const ID_OR_NUMBER = 'string | number'
const BUILT_IN: Record<string, string> = {
  ID: 'string',
  String: 'string',
  Int: 'number',
  Float: 'number',
  Boolean: 'boolean'
}

/** The TypeScript type of a named type's values: an object type's --model if it has one, or else its declaration. */
export function namedType (module: Module, type: GraphQLNamedType): string {
  if (isSpecifiedScalarType(type)) return BUILT_IN[type.name]
  if (isObjectType(type) && module.context.command.models.has(type.name)) {
    return `${module.helper('Models')}['${type.name}']`
  }
  return module.type(module.context.layout.type(type))
}

/** What a resolver may return for a field of this type. */
export function outputType (module: Module, type: GraphQLType): string {
  const nullable = (inner: GraphQLType, alternative = ''): string =>
    isNonNullType(inner) ? nonNull(inner.ofType) + alternative : module.helper('Maybe', nonNull(inner) + alternative)

  const nonNull = (inner: GraphQLType): string => {
    if (isListType(inner)) return module.helper('List', nullable(inner.ofType))
    const named = getNamedType(inner)
    return named.name === 'ID' ? ID_OR_NUMBER : namedType(module, named)
  }

  return nullable(type, isLeafType(getNamedType(type)) ? ` | ${module.helper('RawValue')}` : '')
}

type TypeNamer = (type: GraphQLNamedType) => string

/** What a resolver receives for an argument or input field of this type, when it is not null. */
export function inputType (module: Module, type: GraphQLType, nameOf?: TypeNamer): string {
  if (isNonNullType(type)) return inputType(module, type.ofType, nameOf)
  if (isListType(type)) {
    const item = nullableInputType(module, type.ofType, nameOf)
    return item.includes(' | ') ? `(${item})[]` : `${item}[]`
  }
  return nameOf?.(type) ?? namedType(module, type)
}

export function nullableInputType (module: Module, type: GraphQLType, nameOf?: TypeNamer): string {
  return inputType(module, type, nameOf) + (isNonNullType(type) ? '' : ' | null')
}

/** An argument or input field as resolvers see it: absent only if it is nullable and has no default. */
export function inputMember (module: Module, input: InputValue): string {
  const optional = isNonNullType(input.type) || hasDefault(input) ? '' : '?'
  return `${jsdoc(input)}${input.name}${optional}: ${nullableInputType(module, input.type)};`
}

/** A union that allows exactly one of the input's fields. */
export function oneOf (
  module: Module,
  type: GraphQLInputObjectType,
  typeOf: (field: GraphQLInputField) => string
): string {
  const fields = Object.values(type.getFields())
  return fields.map((chosen) => block('|', fields.map((field) => {
    return field === chosen
      ? `${jsdoc(field)}${field.name}: ${typeOf(field)};`
      : optionalMember(module, field.name, 'never')
  }))).join('\n')
}

/**
 * An optional member of an object type. If it is named like one that every object inherits, such as `constructor`, it
 * also allows the inherited type. Otherwise even `{}` would not compile.
 */
export function optionalMember (module: Module, name: string, type: string): string {
  return `${name}?: ${type}${name in Object.prototype ? ` | ${module.helper('Inherited', `'${name}'`)}` : ''};`
}
