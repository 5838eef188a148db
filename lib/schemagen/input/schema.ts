import {
  GraphQLError,
  Kind,
  Lexer,
  Source,
  TokenKind,
  buildASTSchema,
  isExecutableDefinitionNode,
  isInputObjectType,
  isInterfaceType,
  isObjectType,
  parse,
  validateSchema,
  type DefinitionNode,
  type DocumentNode,
  type GraphQLArgument,
  type GraphQLInputField,
  type GraphQLSchema
} from 'graphql'
// buildASTSchema also runs validateSDL, but it keeps only the errors' messages, and drops their locations.
import { validateSDL } from 'graphql/validation/validate.js'
import { SchemagenError } from './errors.js'
import type { SchemaFile } from './sources.js'

export interface ValidSchema {
  schema: GraphQLSchema
  typeDefs: string
}

export type InputValue = GraphQLArgument | GraphQLInputField

const ERRORS_SHOWN = 20

/** Joins the files into one schema, or throws with the file, line, column and an excerpt of each error. */
export function buildSchema (files: SchemaFile[]): ValidSchema {
  const throwIfAny = (errors: readonly GraphQLError[]): void => {
    if (errors.length > 0) throw new SchemagenError(formatErrors(errors, files))
  }

  const syntaxErrors: GraphQLError[] = []
  const definitions = files.flatMap((file) => catchInto(syntaxErrors, () => parseDefinitions(file)) ?? [])
  throwIfAny(syntaxErrors)

  const document: DocumentNode = { kind: Kind.DOCUMENT, definitions }
  throwIfAny(validateSDL(document))

  const buildErrors: GraphQLError[] = []
  const schema = catchInto(buildErrors, () => buildASTSchema(document, { assumeValidSDL: true }))
  throwIfAny(schema ? validateSchema(schema) : buildErrors)
  throwIfAny(invalidDefaults(schema!))

  // Keep the source text, because the output of print() varies with the version of graphql.
  const typeDefs = definitions.map(({ loc }) => loc!.source.body.slice(loc!.start, loc!.end)).join('\n\n')
  return { schema: schema!, typeDefs }
}

/** A folder may also hold queries, and files with nothing but comments. Neither adds to the schema. */
function parseDefinitions ({ path, text }: SchemaFile): DefinitionNode[] {
  const source = new Source(text, path)
  if (new Lexer(source).advance().kind === TokenKind.EOF) return []
  return parse(source).definitions.filter((definition) => !isExecutableDefinitionNode(definition))
}

/**
 * graphql 17 refuses a default value that does not fit its type, and 16 drops it silently.
 * Refusing it under both keeps the generated types the same.
 */
function invalidDefaults (schema: GraphQLSchema): GraphQLError[] {
  const inputs = Object.values(schema.getTypeMap()).flatMap((type): InputValue[] => {
    if (isInputObjectType(type)) return Object.values(type.getFields())
    return isObjectType(type) || isInterfaceType(type)
      ? Object.values(type.getFields()).flatMap(({ args }) => args)
      : []
  })
  return [...inputs, ...schema.getDirectives().flatMap(({ args }) => args)].flatMap((input) => {
    const nodes = input.astNode?.defaultValue
    if (!nodes || hasDefault(input)) return []
    return [new GraphQLError(`The default value of "${input.name}" does not fit its type, ${input.type}.`, { nodes })]
  })
}

export function hasDefault (input: InputValue): boolean {
  // graphql 17 keeps a default in `default`, and 16 in `defaultValue`.
  return input.defaultValue !== undefined || (input as { default?: unknown }).default !== undefined
}

/** Runs `step`. If it throws a GraphQL error, adds that to `errors` and gives `undefined`. */
function catchInto<T> (errors: GraphQLError[], step: () => T): T | undefined {
  try {
    return step()
  } catch (error) {
    if (!(error instanceof GraphQLError)) throw error
    errors.push(error)
  }
}

function formatErrors (errors: readonly GraphQLError[], files: SchemaFile[]): string {
  const filesRead = files.length > 3 ? `${files.length} files` : files.map(({ path }) => path).join(', ')
  const shown = errors
    .slice(0, ERRORS_SHOWN)
    .map((error) => (error.locations?.length ? error.toString() : `${error.message} (Read ${filesRead}.)`))
  if (errors.length > shown.length) shown.push(`There are ${errors.length - shown.length} more errors.`)
  return [...shown, 'The schema is invalid, so nothing was written.'].join('\n\n')
}
