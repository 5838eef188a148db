import {
  buildASTSchema,
  type DefinitionNode,
  type DocumentNode,
  extendSchema,
  GraphQLEnumType,
  type GraphQLError,
  type GraphQLNamedType,
  GraphQLScalarType,
  GraphQLSchema,
  isEnumType,
  isIntrospectionType,
  isScalarType,
  isSpecifiedScalarType,
  Kind,
  parse,
  Source,
  validateSchema
} from 'graphql'
import { isRecord } from '../support/check.js'
import { SCALAR_FUNCTIONS } from '../support/compat.js'
import { isDocument } from '../document/parse.js'
import { isGraphQLError, UsageError } from '../support/errors.js'
import { describe, didYouMean } from '../support/wording.js'
import type { Resolvers } from './resolvers.js'

function invalidSchema (errors: readonly unknown[]): UsageError {
  const causes = errors.map((error) => isGraphQLError(error) ? error.toString() : (error as Error).message)
  return new UsageError('FST_GQL_INVALID_SCHEMA', `The schema is not valid. ${causes.join('\n\n')}`, { cause: errors[0] })
}

export function assertValid (schema: GraphQLSchema): void {
  const errors: readonly GraphQLError[] = validateSchema(schema)
  if (errors.length > 0) throw invalidSchema(errors)
}

function definitionsOf (part: unknown, name: string): readonly DefinitionNode[] {
  if (isDocument(part)) return part.definitions
  if (typeof part !== 'string') {
    const hint = ArrayBuffer.isView(part) ? ' Read a file with parseFile().' : ''
    throw new UsageError('FST_GQL_INVALID_OPTION', `"schema" expects SDL as a string or a DocumentNode, or a GraphQLSchema, got ${describe(part)}.${hint}`)
  }
  try {
    return parse(new Source(part, name)).definitions
  } catch (error) {
    throw invalidSchema([error])
  }
}

function scalarWith (type: GraphQLScalarType, given: Record<string, unknown>): GraphQLScalarType {
  if (isSpecifiedScalarType(type)) {
    throw new UsageError('FST_GQL_INVALID_RESOLVER', `"resolvers" cannot replace the standard scalar ${type.name}. Declare a scalar of your own.`)
  }
  const functions = SCALAR_FUNCTIONS.filter((name) => typeof given[name] === 'function')
  if (functions.length === 0) {
    throw new UsageError('FST_GQL_INVALID_RESOLVER', `"resolvers" expects ${type.name} to be a GraphQLScalarType, got ${describe(given)}.`)
  }
  const custom = given as Partial<GraphQLScalarType>
  return new GraphQLScalarType({
    name: type.name,
    description: type.description ?? custom.description,
    specifiedByURL: type.specifiedByURL ?? custom.specifiedByURL,
    extensions: custom.extensions,
    astNode: type.astNode,
    extensionASTNodes: type.extensionASTNodes,
    ...Object.fromEntries(functions.map((name) => [name, (given[name] as () => unknown).bind(given)]))
  })
}

function enumWith (type: GraphQLEnumType, given: Record<string, unknown>): GraphQLEnumType {
  const config = type.toConfig()
  const entries = isEnumType(given) ? given.getValues().map(({ name, value }) => [name, value]) : Object.entries(given)
  for (const [name, value] of entries) {
    // A numeric TypeScript enum also maps each number back to its name.
    if (/^-?\d/.test(name) && typeof value === 'string' && String(given[value]) === name) continue
    if (!Object.hasOwn(config.values, name)) {
      throw new UsageError('FST_GQL_UNKNOWN_FIELD', `"resolvers" expects a value of the enum ${type.name}, got "${name}".${didYouMean(name, Object.keys(config.values))}`)
    }
    config.values[name] = { ...config.values[name], value }
  }
  return new GraphQLEnumType(config)
}

/** The scalars and enums that `resolvers` gives a meaning. */
function customLeaves (schema: GraphQLSchema, resolvers: Resolvers): GraphQLNamedType[] {
  return Object.entries(resolvers).flatMap(([name, given]): GraphQLNamedType[] => {
    const type = schema.getType(name)
    if (!isRecord(given) || given === (type as unknown) || type == null || isIntrospectionType(type)) return []
    if (isScalarType(type)) return [scalarWith(type, given)]
    return isEnumType(type) ? [enumWith(type, given)] : []
  })
}

export function buildFromSDL (sdl: unknown, resolvers: Resolvers): GraphQLSchema {
  const definitions = Array.isArray(sdl)
    ? sdl.flatMap((part, index) => definitionsOf(part, `schema[${index}]`))
    : definitionsOf(sdl, 'schema')
  const documentOf = (chosen: readonly DefinitionNode[]): DocumentNode => ({ kind: Kind.DOCUMENT, definitions: chosen })

  let plain: GraphQLSchema
  try {
    plain = buildASTSchema(documentOf(definitions))
  } catch (error) {
    throw invalidSchema([error])
  }
  const leaves = customLeaves(plain, resolvers)
  if (leaves.length === 0) return plain

  // Default values are coerced as the types around them are built, so the custom leaves must be there first.
  const names = new Set(leaves.map((type) => type.name))
  const isLeaf = (node: DefinitionNode): boolean => node.kind !== Kind.DIRECTIVE_DEFINITION && 'name' in node && names.has(node.name!.value)
  const extended = extendSchema(new GraphQLSchema({ types: leaves }), documentOf(definitions.filter((node) => !isLeaf(node))), { assumeValidSDL: true })
  const same = <T extends GraphQLNamedType>(type: T | null | undefined): T | undefined => type == null ? undefined : extended.getType(type.name) as T
  return new GraphQLSchema({
    ...extended.toConfig(),
    assumeValid: false,
    types: Object.values(plain.getTypeMap()).map((type) => same(type)!),
    directives: [...new Map(extended.getDirectives().map((directive) => [directive.name, directive])).values()],
    query: same(plain.getQueryType()),
    mutation: same(plain.getMutationType()),
    subscription: same(plain.getSubscriptionType())
  })
}
