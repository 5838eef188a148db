import {
  isAbstractType, isEnumType, isObjectType, isScalarType, type GraphQLNamedType, type GraphQLObjectType
} from 'graphql'
import { filterInputs, filterMember } from './filter.js'
import type { Binding } from './layout.js'
import type { Module } from './module.js'
import { subscriptionObjectType } from './object-type.js'
import { namedType, optionalMember } from './references.js'
import { block, indent, jsdoc, union } from './text.js'

/** A root type of the schema, and the option of `createOperations` that takes its object. */
interface Root {
  option: 'query' | 'mutation' | 'subscription'
  type: GraphQLObjectType
}

/** Declares what ties the types together: `createOperations`, its options, the events and the resolver map. */
export function declareEntry (module: Module, typeDefs: Binding): void {
  const { schema } = module.context
  const roots = [
    { option: 'query', type: schema.getQueryType() },
    { option: 'mutation', type: schema.getMutationType() },
    { option: 'subscription', type: schema.getSubscriptionType() }
  ].filter((root): root is Root => root.type != null)

  module.add(
    createOperations(module, roots, typeDefs),
    optionsType(module, roots),
    eventsType(module),
    typeNames(module),
    filterInputs(module),
    moduleAugmentation(module),
    resolversType(module)
  )
}

/**
 * Whether a root object that the user leaves out is replaced by its stub. The subscription object never is: it is
 * notified of every new subscription, and a stub would throw and so refuse them all.
 */
function defaultsToStub ({ context: { command } }: Module, { option, type }: Root): boolean {
  return command.stubs && option !== 'subscription' && !command.models.has(type.name)
}

function createOperations (module: Module, roots: Root[], typeDefs: Binding): string {
  const { layout, command } = module.context
  const { Events, OperationsOptions } = layout.entry
  const needsNoOptions =
    command.stubs && !roots.some((root) => isRootRequired(module, root)) && requiredEnumMaps(module).length === 0
  const members = [
    '...options',
    `schema: ${module.value(typeDefs)}`,
    ...roots.filter((root) => defaultsToStub(module, root))
      .map(({ option, type }) => `${option}: options.${option} ?? new ${module.value(layout.stub(type))}()`)
  ]
  const description = 'Makes the service for this schema. Use it directly, or pass it to the plugin as `service`.'
  const parameter = `options: ${OperationsOptions.name}${needsNoOptions ? ' = {}' : ''}`
  const liveParameter = `options${needsNoOptions ? '?' : ''}: ${OperationsOptions.name}<$Live>`
  const service = module.helper('Service', Events.name, '$TypeName')
  const createService = `${module.value(layout.helper('createService'))}<${Events.name}, $TypeName>`
  // Callers see only the generic signature. The body needs the plain one, to pass its options on without a cast.
  return jsdoc({ description }) + [
    `export function createOperations<$Live = undefined>(${liveParameter}): ${service};`,
    block(
      `export function createOperations(${parameter}): ${service}`,
      [`return ${createService}(${block('', members, ',\n')});`]
    )
  ].join('\n')
}

/** A root type with a model has no default, because a stub does not have the model's type. */
function isRootRequired ({ context: { command } }: Module, { option, type }: Root): boolean {
  return option !== 'subscription' && command.models.has(type.name)
}

function optionsType (module: Module, roots: Root[]): string {
  const { layout, command } = module.context
  const members = roots.map((root) => {
    const fallback = defaultsToStub(module, root) ? ` The default is ${layout.stub(root.type).name}.` : ''
    const description = root.option === 'subscription'
      ? 'The default subscription object. It is also notified as each subscription starts and ends.'
      : `The root object of a ${root.option}.${fallback}`
    const optional = isRootRequired(module, root) ? '' : '?'
    return `${jsdoc({ description })}${root.option}${optional}: ${namedType(module, root.type)};`
  })
  const { Events, Resolvers } = layout.entry
  const common = block(`${module.helper('CommonOptions', Events.name, '$Live')} &`, [
    ...members, `resolvers?: ${Resolvers.name};`
  ])
  const needs = [...requiredEnumMaps(module), ...command.stubs ? [] : requiredResolvers(module, roots)]
  const intersection = [common, ...needs.map((need) => indent(`& ${need}`))].join('\n')
  return `export type ${layout.entry.OperationsOptions.name}<$Live = undefined> = ${intersection};`
}

/** An enum with a model needs its map in `resolvers`. Without the map, resolvers would get the enum's names. */
function requiredEnumMaps ({ context: { layout, command } }: Module): string[] {
  const names = layout.types
    .filter((type) => isEnumType(type) && command.models.has(type.name))
    .map(({ name }) => `${name}: {};`)
  return names.length === 0 ? [] : [`{ resolvers: { ${names.join(' ')} } }`]
}

/** Under --no-stubs: types that make it a compile error if neither an object nor a resolver supplies some field. */
function requiredResolvers (module: Module, roots: Root[]): string[] {
  const { layout, command, schema } = module.context
  const typeArguments = (type: GraphQLNamedType): string[] => [
    `'${type.name}'`, module.type(layout.type(type)), module.type(layout.resolvers(type))
  ]
  return [
    ...roots.filter(({ option, type }) => option !== 'subscription' && !command.models.has(type.name))
      .map(({ option, type }) => module.helper('RootNeeds', `'${option}'`, ...typeArguments(type))),
    ...layout.types
      .filter((type) => isObjectType(type) && command.models.has(type.name) && type !== schema.getSubscriptionType())
      .map((type) => module.helper('ModelNeeds', namedType(module, type), ...typeArguments(type)))
  ]
}

function eventsType (module: Module): string {
  const { schema, layout } = module.context
  const type = schema.getSubscriptionType()
  const members = Object.values(type?.getFields() ?? {}).map((field) => jsdoc(field) + block(`${field.name}:`, [
    `arguments: ${field.args.length === 0 ? 'never' : block('', field.args.map((arg) => filterMember(module, arg)))};`,
    `subscriptionObject: ${subscriptionObjectType(module, type!, field)};`
  ]) + ';')
  const description = 'What `deliver` takes for each field of the subscription type.'
  return `${jsdoc({ description })}${block(`export type ${layout.entry.Events.name} =`, members)};`
}

function typeNames ({ context: { layout } }: Module): string {
  const names = layout.types.filter((type) => isObjectType(type) || isAbstractType(type)).map(({ name }) => `'${name}'`)
  return jsdoc({ description: 'The types that `invalidate` takes.' }) + union('type $TypeName', names)
}

/** Registers this schema's events and type names with the package, which types `app.graphql` from them. */
function moduleAugmentation ({ context: { layout } }: Module): string {
  return `// Types \`deliver\` and \`invalidate\` on the Fastify instance.
// The key is this file's own, so other schemas can join in.
declare const $schema: unique symbol;
declare module 'fastify-graphql-deliver/core' {
  interface GeneratedSchemas {
    [$schema]: $Events;
  }
  interface GeneratedTypeNames {
    [$schema]: $TypeName;
  }
}
type $Events = ${layout.entry.Events.name};`
}

function resolversType (module: Module): string {
  const { layout, command } = module.context
  const resolversOf = (type: GraphQLNamedType): string | undefined => {
    if (isObjectType(type) || isAbstractType(type)) return module.type(layout.resolvers(type))
    if (isScalarType(type)) return module.helper('GraphQLScalarType')
    if (isEnumType(type) && command.models.has(type.name)) {
      return block('', type.getValues().map((value) => `${value.name}: ${namedType(module, type)};`))
    }
  }
  const members = layout.types.flatMap((type) => {
    const resolver = resolversOf(type)
    return resolver ? [optionalMember(module, type.name, resolver)] : []
  })
  const description = 'Resolvers by type and field. They take precedence over an object\'s own fields.'
  return `${jsdoc({ description })}${block(`export type ${layout.entry.Resolvers.name} =`, members)};`
}
