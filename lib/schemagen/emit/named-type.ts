import {
  isAbstractType,
  isEnumType,
  isInputObjectType,
  isObjectType,
  type GraphQLAbstractType,
  type GraphQLEnumType,
  type GraphQLInputObjectType,
  type GraphQLNamedType
} from 'graphql'
import type { Module } from './module.js'
import { declareObject } from './object-type.js'
import { inputMember, inputType, namedType, oneOf } from './references.js'
import { block, indent, jsdoc, union } from './text.js'

/** Declares the TypeScript type for one of the schema's types, with its resolvers and stub if it has them. */
export function declareType (module: Module, type: GraphQLNamedType): void {
  const { name } = module.context.layout.type(type)
  if (isObjectType(type)) declareObject(module, type)
  else if (isAbstractType(type)) declareAbstract(module, type, name)
  else if (isEnumType(type)) module.add(jsdoc(type) + enumType(module, type, name))
  else if (isInputObjectType(type)) module.add(jsdoc(type) + inputObject(module, type, name))
  else module.add(`${jsdoc(type)}export type ${name} = ${module.helper('Scalars')}['${type.name}'];`)
}

/** A value of an interface or a union is always one of its object types. */
function declareAbstract (module: Module, type: GraphQLAbstractType, name: string): void {
  const { schema, layout } = module.context
  const possible = schema.getPossibleTypes(type).toSorted((a, b) => a.name < b.name ? -1 : 1)
  const names = possible.map((member) => `'${member.name}'`).join(' | ') || 'never'
  module.add(
    jsdoc(type) + union(`export type ${name}`, possible.map((member) => namedType(module, member))),
    `export type ${layout.resolvers(type).name} = ${module.helper('AbstractResolvers', name, names)};`
  )
}

function enumType (module: Module, type: GraphQLEnumType, name: string): string {
  const head = `export type ${name}`
  if (module.context.command.models.has(type.name)) return `${head} = ${module.helper('Models')}['${type.name}'];`
  const values = type.getValues()
  if (!values.some(jsdoc)) return union(head, values.map((value) => `'${value.name}'`))
  return `${head} =\n${indent(values.map((value) => `${jsdoc(value)}| '${value.name}'`).join('\n'))};`
}

function inputObject (module: Module, type: GraphQLInputObjectType, name: string): string {
  if (type.isOneOf) {
    return `export type ${name} =\n${indent(oneOf(module, type, (field) => inputType(module, field.type)))};`
  }
  return block(`export interface ${name}`, Object.values(type.getFields()).map((field) => inputMember(module, field)))
}
