import {
  getNamedType,
  isLeafType,
  isListType,
  isNonNullType,
  isObjectType,
  isSpecifiedScalarType,
  type GraphQLArgument,
  type GraphQLNamedType,
  type GraphQLType
} from 'graphql'
import { hasDefault, type InputValue } from '../schema.js'
import type { Module } from './module.js'
import { jsdoc } from './text.js'

/** Resolvers receive an ID as a string, but may return one, or filter by one, as a number too. */
const GIVEN_ID = 'string | number'
const BUILT_IN: Record<string, string> = { ID: 'string', String: 'string', Int: 'number', Float: 'number', Boolean: 'boolean' }

/** What stands for a named type at run time: an object type's model if it has one, else its own declaration. */
export function namedType (module: Module, type: GraphQLNamedType): string {
  if (isSpecifiedScalarType(type)) return BUILT_IN[type.name]
  if (isObjectType(type) && module.context.job.models.has(type.name)) return `${module.helper('Models')}['${type.name}']`
  return module.type(module.context.layout.type(type))
}

/** What a resolver may return for a field of this type. */
export function outputType (module: Module, type: GraphQLType): string {
  const nullable = (inner: GraphQLType, extra = ''): string =>
    isNonNullType(inner) ? present(inner.ofType) + extra : module.helper('Maybe', present(inner) + extra)

  const present = (inner: GraphQLType): string => {
    if (isListType(inner)) return module.helper('List', nullable(inner.ofType))
    const named = getNamedType(inner)
    return named.name === 'ID' ? GIVEN_ID : namedType(module, named)
  }

  return nullable(type, isLeafType(getNamedType(type)) ? ` | ${module.helper('RawValue')}` : '')
}

/** What a resolver receives for an argument or input field of this type, when it is not null. */
export function inputType (module: Module, type: GraphQLType, id = BUILT_IN.ID): string {
  if (isNonNullType(type)) return inputType(module, type.ofType, id)
  if (isListType(type)) {
    const item = nullableInputType(module, type.ofType, id)
    return item.includes(' | ') ? `(${item})[]` : `${item}[]`
  }
  return type.name === 'ID' ? id : namedType(module, type)
}

function nullableInputType (module: Module, type: GraphQLType, id?: string): string {
  return inputType(module, type, id) + (isNonNullType(type) ? '' : ' | null')
}

/** An argument or input field as resolvers see it: absent only if it is nullable and has no default. */
export function inputMember (module: Module, input: InputValue): string {
  const optional = isNonNullType(input.type) || hasDefault(input) ? '' : '?'
  return `${jsdoc(input)}${input.name}${optional}: ${nullableInputType(module, input.type)};`
}

/** An argument as a filter gives it. */
export function filterMember (module: Module, argument: GraphQLArgument): string {
  return `${jsdoc(argument)}${optionalMember(module, argument.name, nullableInputType(module, argument.type, GIVEN_ID))}`
}

/** An optional member. The compiler finds one such as `constructor` on every object, so that must fit as well. */
export function optionalMember (module: Module, name: string, type: string): string {
  return `${name}?: ${type}${name in Object.prototype ? ` | ${module.helper('Inherited', `'${name}'`)}` : ''};`
}
