import { buildSchema, type DirectiveNode, type GraphQLDirective, type SelectionNode } from 'graphql'
import { coerceArguments, type Variables } from '../support/compat.js'
import { locating } from '../document/locate.js'
import { isIncrementalDirective } from '../document/stats.js'

const SDL = `
  "Lets the server send this fragment's fields in a later part of the response."
  directive @defer(
    "With false, the fields come with their parent."
    if: Boolean! = true
    "Names the fragment in the response. No two labels in a document may be equal."
    label: String
  ) on FRAGMENT_SPREAD | INLINE_FRAGMENT

  "Lets the server send this list's items in later parts of the response."
  directive @stream(
    "How many items come with the list's parent."
    initialCount: Int! = 0
    "With false, the whole list comes with its parent."
    if: Boolean! = true
    "Names the list in the response. No two labels in a document may be equal."
    label: String
  ) on FIELD`

let definitions: readonly GraphQLDirective[] | undefined

/** The definitions of `@defer` and `@stream`. Built from SDL, since graphql 16 and 17 spell defaults differently. */
export function incrementalDirectives (): readonly GraphQLDirective[] {
  return definitions ??= buildSchema(SDL).getDirectives().filter(({ name }) => name === 'defer' || name === 'stream')
}

/** A fragment's `@defer` or a field's `@stream`. Validation allows no other pairing. */
export function incrementalDirectiveOf (node: SelectionNode): DirectiveNode | undefined {
  return node.directives?.find(isIncrementalDirective)
}

export interface DirectiveArguments {
  readonly if: boolean
  readonly label: string | undefined
  /** Only `@stream` has this argument. */
  readonly initialCount: number
}

/** Throws a `GraphQLError` where a variable gives null for a required argument. */
export function readDirective (directive: DirectiveNode, variables: Variables): DirectiveArguments {
  const definition = incrementalDirectives().find(({ name }) => name === directive.name.value)!
  const args = locating(directive, () => coerceArguments(definition, directive, variables))
  return { ...args, label: args.label ?? undefined } as DirectiveArguments
}
