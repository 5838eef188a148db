import { readFile } from 'node:fs/promises'
// A bundle's banner often declares `fileURLToPath`, and esbuild would not rename ours.
import * as nodeUrl from 'node:url'
import { type DocumentNode, type GraphQLError, Kind, parse, print, Source, type Token, TokenKind } from 'graphql'
import { isDocument } from '../support/check.js'
import { traceUnder16 } from '../support/compat.js'
import { isGraphQLError, UsageError } from '../support/errors.js'
import { limitError, type Limits } from '../support/limits.js'
import { decodeText } from '../support/text.js'
import { parseChannel } from '../support/tracing.js'
import { describe } from '../support/describe.js'
import { scanFragments } from './scan-fragments.js'

/**
 * Parses an operation or a schema. Throws a `GraphQLError` that says where the syntax is wrong.
 *
 * @example
 * const query = parseString('{ books { title } }')
 */
export function parseString (text: string): DocumentNode {
  if (typeof text !== 'string') {
    throw new UsageError('FST_GQL_INVALID_OPTION', `parseString() expects a string, got ${describe(text)}.`)
  }
  return parse(text.replace(/^\uFEFF/, ''))
}

/**
 * Parses a file in UTF-8, or in UTF-16 with a byte-order mark. It rejects for any other encoding, and for a syntax
 * error, whose message names the file, line and column.
 *
 * @example
 * const schema = await parseFile(new URL('schema.graphql', import.meta.url))
 */
export async function parseFile (path: string | URL): Promise<DocumentNode> {
  if (typeof path !== 'string' && !(path instanceof URL)) {
    throw new UsageError('FST_GQL_INVALID_OPTION', `parseFile() expects a path or a file URL, got ${describe(path)}.`)
  }
  const name = typeof path === 'string' ? path : nodeUrl.fileURLToPath(path)
  const source = new Source(decodeText(await readFile(path), `The file ${name}`), name)
  try {
    return parse(source)
  } catch (error) {
    const at = isGraphQLError(error) ? error.locations?.[0] : undefined
    if (at !== undefined) (error as Error).message += ` (${name}:${at.line}:${at.column})`
    throw error
  }
}

const tagged = new WeakMap<TemplateStringsArray, { text: string, document: DocumentNode }>()

/**
 * Parses a template. What you put into it is read as GraphQL source, such as a fragment, so a user's values belong in
 * variables. A fragment that is included twice is kept once.
 *
 * @example
 * const title = gql`fragment Title on Book { title }`
 * const query = gql`{ books { ...Title } } ${title}`
 */
export function gql (
  strings: TemplateStringsArray | string, ...parts: ReadonlyArray<DocumentNode | string>
): DocumentNode {
  if (typeof strings === 'string') return parseString(strings)
  const text = strings.reduce((sum, string, index) => sum + sourceOf(parts[index - 1]) + string)
  // The same node for the same text, so that a tag inside a function finds its cached plan.
  const known = tagged.get(strings)
  if (known?.text === text) return known.document
  const document = withoutRepeatedFragments(parseString(text))
  tagged.set(strings, { text, document })
  return document
}

function sourceOf (part: unknown): string {
  if (isDocument(part)) return print(part)
  if (typeof part === 'string' || typeof part === 'number') return String(part)
  const message = `gql expects GraphQL source or a DocumentNode inside \${}, got ${describe(part)}.`
  throw new UsageError('FST_GQL_INVALID_OPTION', message)
}

function withoutRepeatedFragments (document: DocumentNode): DocumentNode {
  const seen = new Set<string>()
  const definitions = document.definitions.filter((node) => {
    if (node.kind !== Kind.FRAGMENT_DEFINITION) return true
    const text = print(node)
    return !seen.has(text) && seen.add(text)
  })
  return definitions.length === document.definitions.length ? document : { ...document, definitions }
}

/** Unlinks the comment tokens. The syntax tree would keep them alive, and no limit counts them. */
function withoutComments (document: DocumentNode): DocumentNode {
  const { source, startToken } = document.loc!
  if (!source.body.includes('#')) return document
  let kept = startToken
  for (let token: Token | null = kept.next; token !== null; token = token.next) {
    if (token.kind === TokenKind.COMMENT) continue
    Object.assign(kept, { next: token })
    kept = Object.assign(token, { prev: kept })
  }
  return document
}

/** Parses a client's text. Throws a `GraphQLError`. */
export function parseWithin (text: string, limits: Limits): DocumentNode {
  try {
    scanFragments(text, limits)
    const parseText = (): DocumentNode => parse(text, { maxTokens: limits.tokens })
    return withoutComments(traceUnder16(parseChannel, { source: text }, parseText))
  } catch (error) {
    // The parser recurses, and has no bound on depth but the stack.
    if (error instanceof RangeError) throw limitError(limits, 'depth', 'The document is nested too deeply')
    if (/^Syntax Error: Document contains more /.test((error as GraphQLError).message)) {
      throw limitError(limits, 'tokens', 'The document has too many tokens')
    }
    throw error
  }
}
