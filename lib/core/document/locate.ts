import { type ASTNode, GraphQLError, locatedError, type Source } from 'graphql'
import { isGraphQLError, isIntended, markUnexpected } from '../support/errors.js'

/** Each error may quote the whole input, in a long name or value, so a long input gets fewer than the `usual` number. */
export function mostErrors (chars: number, usual: number): number {
  return Math.max(1, Math.min(usual, Math.floor(1_000_000 / chars)))
}

/**
 * Runs work that makes `GraphQLError`s. For each one graphql-js counts the lines of the source, so that many errors
 * in a long text take seconds. Tokens know their line, so the text is hidden meanwhile and they are asked instead.
 */
export function locating<T> (node: ASTNode | undefined, work: () => T): T {
  const source: Source | undefined = node?.loc?.source
  if (source === undefined || Object.isFrozen(source)) return work()
  const { body } = source
  source.body = ''
  try {
    const outcome = work()
    for (const item of Array.isArray(outcome) ? outcome : [outcome]) relocate(item)
    return outcome
  } catch (error) {
    relocate(error)
    throw error
  } finally {
    source.body = body
  }
}

function relocate (error: unknown): void {
  if (!isGraphQLError(error) || error.locations === undefined || error.nodes === undefined) return
  const locations = error.nodes.flatMap(({ loc }) => loc === undefined ? [] : [{ line: loc.startToken.line, column: loc.startToken.column }])
  Object.assign(error, { locations })
}

/** What a resolver threw, as an error at its place in the document and the result. */
export function fieldError (thrown: unknown, nodes: readonly ASTNode[], path: ReadonlyArray<string | number>): GraphQLError {
  const error = locating(nodes[0], () => {
    // graphql-js takes any error with a `path` array for one of its own, as it would a validation library's.
    if (thrown instanceof Error && !isGraphQLError(thrown)) return new GraphQLError(thrown.message, { nodes, path, originalError: thrown })
    return locatedError(thrown, nodes, path)
  })
  return isIntended(thrown) ? error : markUnexpected(error)
}
