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
// buildASTSchema runs this too, but keeps only the messages and drops their locations.
import { validateSDL } from 'graphql/validation/validate.js'
import { SchemagenError } from './errors.js'
import type { SchemaFile } from './sources.js'

export interface ValidSchema {
  schema: GraphQLSchema
  typeDefs: string
}

export type InputValue = GraphQLArgument | GraphQLInputField

const ERRORS_SHOWN = 20

/** Joins the files into one schema, or throws with the file, line, column and an excerpt of each fault. */
export function buildSchema (files: SchemaFile[]): ValidSchema {
  const refuse = (errors: readonly GraphQLError[]): void => {
    if (errors.length > 0) throw new SchemagenError(report(errors, files))
  }

  const syntaxErrors: GraphQLError[] = []
  const definitions = files.flatMap((file) => collect(syntaxErrors, () => parseDefinitions(file)) ?? [])
  refuse(syntaxErrors)

  const document: DocumentNode = { kind: Kind.DOCUMENT, definitions }
  refuse(validateSDL(document))

  const buildErrors: GraphQLError[] = []
  const schema = collect(buildErrors, () => buildASTSchema(document, { assumeValidSDL: true }))
  refuse(schema ? validateSchema(schema) : buildErrors)
  refuse(droppedDefaults(schema!))

  // The author's own text, since what print() writes varies with the version of graphql.
  const typeDefs = definitions.map(({ loc }) => loc!.source.body.slice(loc!.start, loc!.end)).join('\n\n')
  return { schema: schema!, typeDefs }
}

/** A folder may also hold queries, and files with nothing but comments. Neither adds to the schema. */
function parseDefinitions ({ path, text }: SchemaFile): DefinitionNode[] {
  const source = new Source(text, path)
  if (new Lexer(source).advance().kind === TokenKind.EOF) return []
  return parse(source).definitions.filter((definition) => !isExecutableDefinitionNode(definition))
}

/** graphql 17 refuses a default that does not fit its type. 16 drops it silently, and the types would then differ. */
function droppedDefaults (schema: GraphQLSchema): GraphQLError[] {
  const inputs = Object.values(schema.getTypeMap()).flatMap((type): InputValue[] => {
    if (isInputObjectType(type)) return Object.values(type.getFields())
    return isObjectType(type) || isInterfaceType(type) ? Object.values(type.getFields()).flatMap(({ args }) => args) : []
  })
  return [...inputs, ...schema.getDirectives().flatMap(({ args }) => args)].flatMap((input) => {
    const nodes = input.astNode?.defaultValue
    return nodes && !hasDefault(input) ? [new GraphQLError(`The default value of "${input.name}" does not fit its type, ${input.type}.`, { nodes })] : []
  })
}

export function hasDefault (input: InputValue): boolean {
  // graphql 17 keeps a default in `default`, and 16 in `defaultValue`.
  return input.defaultValue !== undefined || (input as { default?: unknown }).default !== undefined
}

function collect<T> (errors: GraphQLError[], step: () => T): T | undefined {
  try {
    return step()
  } catch (error) {
    if (!(error instanceof GraphQLError)) throw error
    errors.push(error)
  }
}

function report (errors: readonly GraphQLError[], files: SchemaFile[]): string {
  const read = files.length > 3 ? `${files.length} files` : files.map(({ path }) => path).join(', ')
  const shown = errors.slice(0, ERRORS_SHOWN).map((error) => error.locations?.length ? error.toString() : `${error.message} (Read ${read}.)`)
  if (errors.length > shown.length) shown.push(`There are ${errors.length - shown.length} more errors.`)
  return [...shown, 'The schema is invalid, so nothing was written.'].join('\n\n')
}
