import { type ASTNode, GraphQLError, locatedError, type Source } from 'graphql'
import { exposureOf, isGraphQLError, isIntended, markUnexpected } from '../support/errors.js'

/** How many errors to report for an input. Each may quote all of it, so a long input gets fewer than `usual`. */
export function maxErrorsFor (chars: number, usual: number): number {
  return Math.max(1, Math.min(usual, Math.floor(1_000_000 / chars)))
}

/**
 * Runs work that creates `GraphQLError`s. graphql-js counts the source's lines for each error, so many errors in a
 * long text take seconds. This empties the source while the work runs, then takes each location from the tokens.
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
  const locations = error.nodes.flatMap(({ loc }) => {
    return loc === undefined ? [] : [{ line: loc.startToken.line, column: loc.startToken.column }]
  })
  Object.assign(error, { locations })
}

/** Wraps what a resolver threw in a `GraphQLError` with the field's locations and path. */
export function fieldError (
  thrown: unknown, fieldNodes: readonly ASTNode[], path: ReadonlyArray<string | number>
): GraphQLError {
  // The error keeps this list, and the application may change it. `fieldNodes` belongs to a cached plan.
  const nodes = [...fieldNodes]
  const error = locating(nodes[0], () => {
    // `locatedError` takes any error with a `path` array for a located one, even a validation library's.
    if (thrown instanceof Error && !isGraphQLError(thrown)) {
      const extensions = exposureOf(thrown)?.extensions
      return new GraphQLError(thrown.message, { nodes, path, originalError: thrown, extensions })
    }
    return locatedError(thrown, nodes, path)
  })
  return isIntended(thrown) ? error : markUnexpected(error)
}
