import { isAbstractType, isEnumType, isObjectType, isScalarType, type GraphQLNamedType, type GraphQLObjectType } from 'graphql'
import { filterInputs, filterMember } from './filter.js'
import type { Binding } from './layout.js'
import type { Module } from './module.js'
import { subscriptionObjectType } from './object-type.js'
import { namedType, optionalMember } from './references.js'
import { block, indent, jsdoc } from './text.js'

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

  module.add(createOperations(module, roots, typeDefs), options(module, roots), events(module), filterInputs(module), registration(module), resolvers(module))
}

/** A default subscription object runs for every new subscription, so a stub there would refuse them all. */
function defaultsToStub ({ context: { job } }: Module, { option, type }: Root): boolean {
  return job.stubs && option !== 'subscription' && !job.models.has(type.name)
}

function createOperations (module: Module, roots: Root[], typeDefs: Binding): string {
  const { layout, job } = module.context
  const { Events, OperationsOptions } = layout.entry
  const optional = job.stubs && !roots.some((root) => isRequired(module, root)) && enumNeeds(module).length === 0
  const members = [
    '...options',
    `schema: ${module.value(typeDefs)}`,
    ...roots.filter((root) => defaultsToStub(module, root))
      .map(({ option, type }) => `${option}: options.${option} ?? new ${module.value(layout.stub(type))}()`)
  ]
  return `/** Makes the service for this schema. Use it directly, or pass it to the plugin as \`service\`. */\n${block(
    `export function createOperations(options: ${OperationsOptions.name}${optional ? ' = {}' : ''}): ${module.helper('Service', Events.name)}`,
    [`return ${module.value(layout.helper('createService'))}<${Events.name}>(${block('', members, ',\n')});`]
  )}`
}

/** No stub can stand in for a model. */
function isRequired ({ context: { job } }: Module, { option, type }: Root): boolean {
  return option !== 'subscription' && job.models.has(type.name)
}

function options (module: Module, roots: Root[]): string {
  const { layout, job } = module.context
  const members = roots.map((root) => {
    const description = root.option === 'subscription'
      ? 'The default subscription object. It is also notified as each subscription starts and ends.'
      : `The root object of a ${root.option}.${defaultsToStub(module, root) ? ` The default is ${layout.stub(root.type).name}.` : ''}`
    return `${jsdoc({ description })}${root.option}${isRequired(module, root) ? '' : '?'}: ${namedType(module, root.type)};`
  })
  const common = block(`${module.helper('CommonOptions')} &`, [...members, `resolvers?: ${layout.entry.Resolvers.name};`])
  const needs = [...enumNeeds(module), ...job.stubs ? [] : completeness(module, roots)]
  return `export type ${layout.entry.OperationsOptions.name} = ${common}${needs.map((need) => `\n${indent(`& ${need}`)}`).join('')};`
}

/** Without its map, an enum's values would be its names, whatever its model says. */
function enumNeeds ({ context: { layout, job } }: Module): string[] {
  const names = layout.types.filter((type) => isEnumType(type) && job.models.has(type.name)).map(({ name }) => `${name}: {};`)
  return names.length === 0 ? [] : [`{ resolvers: { ${names.join(' ')} } }`]
}

/** Without stubs, a field that neither an object nor a resolver supplies must not compile. */
function completeness (module: Module, roots: Root[]): string[] {
  const { layout, job, schema } = module.context
  const parts = (type: GraphQLNamedType): string[] => [`'${type.name}'`, module.type(layout.type(type)), module.type(layout.resolvers(type))]
  return [
    ...roots.filter(({ option, type }) => option !== 'subscription' && !job.models.has(type.name))
      .map(({ option, type }) => module.helper('RootNeeds', `'${option}'`, ...parts(type))),
    ...layout.types.filter((type) => isObjectType(type) && job.models.has(type.name) && type !== schema.getSubscriptionType())
      .map((type) => module.helper('ModelNeeds', namedType(module, type), ...parts(type)))
  ]
}

function events (module: Module): string {
  const { schema, layout } = module.context
  const type = schema.getSubscriptionType()
  const members = Object.values(type?.getFields() ?? {}).map((field) => jsdoc(field) + block(`${field.name}:`, [
    `arguments: ${field.args.length === 0 ? 'never' : block('', field.args.map((arg) => filterMember(module, arg)))};`,
    `subscriptionObject: ${subscriptionObjectType(module, type!, field)};`
  ]) + ';')
  return `/** What \`deliver\` takes for each field of the subscription type. */\n${block(`export type ${layout.entry.Events.name} =`, members)};`
}

function registration ({ context: { layout } }: Module): string {
  return `// Types \`deliver\` on the Fastify instance. The key is this file's own, so other schemas can join in.
declare const $schema: unique symbol;
declare module 'fastify-graphql-deliver/core' {
  interface GeneratedSchemas {
    [$schema]: $Events;
  }
}
type $Events = ${layout.entry.Events.name};`
}

function resolvers (module: Module): string {
  const { layout, job } = module.context
  const entry = (type: GraphQLNamedType): string | undefined => {
    if (isObjectType(type) || isAbstractType(type)) return module.type(layout.resolvers(type))
    if (isScalarType(type)) return module.helper('GraphQLScalarType')
    if (isEnumType(type) && job.models.has(type.name)) {
      return block('', type.getValues().map((value) => `${value.name}: ${namedType(module, type)};`))
    }
  }
  const members = layout.types.flatMap((type) => {
    const resolver = entry(type)
    return resolver ? [optionalMember(module, type.name, resolver)] : []
  })
  return `/** Resolvers by type and field. They take precedence over an object's own fields. */\n${block(`export type ${layout.entry.Resolvers.name} =`, members)};`
}
