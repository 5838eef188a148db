import type { GraphQLField, GraphQLObjectType } from 'graphql'
import type { Module } from './module.js'
import { inputMember, namedType, optionalMember, outputType } from './references.js'
import { block, jsdoc } from './text.js'

type Field = GraphQLField<unknown, unknown>

/** Declares an object type's interface, the arguments of its fields, its resolvers and its stub. */
export function declareObject (module: Module, type: GraphQLObjectType): void {
  const { layout, command } = module.context
  const fields = Object.values(type.getFields())

  module.add(jsdoc(type) + block(`export interface ${layout.type(type).name}`, [
    `readonly __typename?: '${type.name}';`,
    ...fields.map((field) => `${jsdoc(field)}${field.name}: ${fieldType(module, type, field)};`),
    ...functionGuard(fields)
  ]))

  for (const field of fields.filter(({ args }) => args.length > 0)) {
    module.add(
      block(
        `export interface ${layout.args(type, field).name}`,
        field.args.map((arg) => inputMember(module, arg))
      )
    )
  }

  module.add(block(`export interface ${layout.resolvers(type).name}`, [
    ...fields.map((field) => jsdoc(field) + optionalMember(module, field.name, resolverType(module, type, field))),
    ...belongsToAbstractType(module, type) ? [`__isTypeOf?: ${module.helper('TypeTest')};`] : []
  ]))

  if (command.stubs) {
    const { name } = layout.type(type)
    module.add(`/** Extend this and override its methods. Each one that is left throws. */\n${block(
      `export class ${layout.stub(type).name} implements ${name}`,
      [`readonly __typename = '${type.name}';`, ...fields.map((field) => stubMember(module, type, field))],
      '\n\n'
    )}`)
  }
}

/**
 * An extra member for a type whose only fields are `name` and `length`. Every function has those two, so a method that
 * returns the wrong thing would itself pass for a value of the type, and compile.
 */
function functionGuard (fields: readonly Field[]): string[] {
  return fields.every(({ name }) => name === 'name' || name === 'length')
    ? ['/** Keeps a function from passing for this type. */\nreadonly bind?: never;']
    : []
}

/** The type of this field's subscription objects: the subscription type's model, or else an object with the field. */
export function subscriptionObjectType (module: Module, type: GraphQLObjectType, field: Field): string {
  const parent = namedType(module, type)
  return module.context.command.models.has(type.name) ? parent : module.helper('Only', parent, `'${field.name}'`)
}

function isSubscription (module: Module, type: GraphQLObjectType): boolean {
  return type === module.context.schema.getSubscriptionType()
}

function belongsToAbstractType (module: Module, type: GraphQLObjectType): boolean {
  return type.getInterfaces().length > 0 || module.context.unionMembers.has(type)
}

/** The field's result type and, if it has arguments, their type: what `Field` and `Resolver` take. */
function typeArguments (module: Module, type: GraphQLObjectType, field: Field): string[] {
  const result = outputType(module, field.type)
  return field.args.length === 0 ? [result] : [result, module.type(module.context.layout.args(type, field))]
}

function fieldType (module: Module, type: GraphQLObjectType, field: Field): string {
  // An object with a method called `then` would be taken for a promise.
  if (field.name === 'then') return module.helper('Value', outputType(module, field.type))
  return module.helper(isSubscription(module, type) ? 'EventField' : 'Field', ...typeArguments(module, type, field))
}

function resolverType (module: Module, type: GraphQLObjectType, field: Field): string {
  return isSubscription(module, type)
    ? module.helper('EventResolver', subscriptionObjectType(module, type, field), ...typeArguments(module, type, field))
    : module.helper('Resolver', namedType(module, type), ...typeArguments(module, type, field))
}

const KEEP_CONSTRUCTOR_FIELD = `constructor() {
  // Every subclass has a \`constructor\` of its own, which would hide the field of that name.
  let owner = this;
  while (owner.constructor.prototype) owner = globalThis.Object.getPrototypeOf(owner);
  this.constructor = owner.constructor;
}

`

/** A stub's member for one field, which throws "not implemented". */
function stubMember (module: Module, type: GraphQLObjectType, field: Field): string {
  const { layout } = module.context
  const error = `new ${module.value(layout.helper('GraphQLError'))}('${type.name}.${field.name} is not implemented')`
  const deprecation = jsdoc({ deprecationReason: field.deprecationReason })
  // A method called `then` would make the stub a promise. So the field holds the error, which is reported as if thrown.
  if (field.name === 'then') return `${deprecation}then: ${fieldType(module, type, field)} = ${error} as never;`

  const output = outputType(module, field.type)
  const result = module.helper('Value', isSubscription(module, type) ? module.helper('Maybe', output) : output)
  const args = module.type(layout.args(type, field))
  const signature = `(_args: ${args}, _params: ${module.helper('FieldParams')}): ${result}`
  const head =
    field.name === 'constructor' ? `${KEEP_CONSTRUCTOR_FIELD}${deprecation}['constructor']` : deprecation + field.name
  return block(head + signature, [`throw ${error};`])
}
