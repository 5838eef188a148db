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
  Lexer,
  parse,
  Source,
  TokenKind,
  validateSchema
} from 'graphql'
import { isDocument, isRecord } from '../support/check.js'
import { SCALAR_FUNCTIONS } from '../support/compat.js'
import { isGraphQLError, UsageError } from '../support/errors.js'
import { describe, didYouMean } from '../support/describe.js'

/** The option `resolvers`, by type name, before it has been checked. */
export type ResolverMap = Readonly<Record<string, unknown>>

export function invalidResolvers (problem: string): UsageError {
  return new UsageError('FST_GQL_INVALID_RESOLVER', `"resolvers" ${problem}`)
}

function invalidSchema (errors: readonly unknown[]): UsageError {
  const causes = errors.map((error) => isGraphQLError(error) ? error.toString() : (error as Error).message)
  const message = `The schema is not valid. ${causes.join('\n\n')}`
  return new UsageError('FST_GQL_INVALID_SCHEMA', message, { cause: errors[0] })
}

export function assertValid (schema: GraphQLSchema): void {
  const errors: readonly GraphQLError[] = validateSchema(schema)
  if (errors.length > 0) throw invalidSchema(errors)
}

function definitionsOf (part: unknown, name: string): readonly DefinitionNode[] {
  if (isDocument(part)) return part.definitions
  if (typeof part !== 'string') {
    const hint = ArrayBuffer.isView(part) ? ' Read a file with parseFile().' : ''
    const expected = 'SDL as a string or a DocumentNode, or a GraphQLSchema'
    throw new UsageError('FST_GQL_INVALID_OPTION', `"schema" expects ${expected}, got ${describe(part)}.${hint}`)
  }
  try {
    const source = new Source(part, name)
    // A part may be empty, or hold only comments.
    return new Lexer(source).lookahead().kind === TokenKind.EOF ? [] : parse(source).definitions
  } catch (error) {
    throw invalidSchema([error])
  }
}

function scalarWith (type: GraphQLScalarType, given: Record<string, unknown>): GraphQLScalarType {
  if (isSpecifiedScalarType(type)) {
    throw invalidResolvers(`cannot replace the standard scalar ${type.name}. Declare a scalar of your own.`)
  }
  const functions = SCALAR_FUNCTIONS.filter((name) => typeof given[name] === 'function')
  if (functions.length === 0) {
    throw invalidResolvers(`expects ${type.name} to be a GraphQLScalarType, got ${describe(given)}.`)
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
      const hint = didYouMean(name, Object.keys(config.values))
      const message = `"resolvers" expects a value of the enum ${type.name}, got "${name}".${hint}`
      throw new UsageError('FST_GQL_UNKNOWN_FIELD', message)
    }
    config.values[name] = { ...config.values[name], value }
  }
  return new GraphQLEnumType(config)
}

/** The scalars and enums that `resolvers` implements. */
function customLeaves (schema: GraphQLSchema, resolvers: ResolverMap): GraphQLNamedType[] {
  return Object.entries(resolvers).flatMap(([name, given]): GraphQLNamedType[] => {
    const type = schema.getType(name)
    if (!isRecord(given) || given === (type as unknown) || type == null || isIntrospectionType(type)) return []
    if (isScalarType(type)) return [scalarWith(type, given)]
    return isEnumType(type) ? [enumWith(type, given)] : []
  })
}

/**
 * Builds a schema from SDL, with the custom scalars and enums that `resolvers` implements. graphql-js can't be given
 * those while it builds. So where there are any, this builds twice: once to learn the types, and once more by extending
 * a schema that has only the custom scalars and enums.
 */
export function buildFromSDL (sdl: unknown, resolvers: ResolverMap): GraphQLSchema {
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
  const isLeaf = (node: DefinitionNode): boolean =>
    node.kind !== Kind.DIRECTIVE_DEFINITION && 'name' in node && names.has(node.name!.value)
  const rest = documentOf(definitions.filter((node) => !isLeaf(node)))
  const extended = extendSchema(new GraphQLSchema({ types: leaves }), rest, { assumeValidSDL: true })
  const same = <T extends GraphQLNamedType>(type: T | null | undefined): T | undefined =>
    type == null ? undefined : extended.getType(type.name) as T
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
