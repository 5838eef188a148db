import { Lexer, Source, TokenKind } from 'graphql'
import type { Limits } from '../support/limits.js'
import { checkFragmentCount, maxFragments } from './stats.js'

function mayHaveMoreThan (count: number, text: string): boolean {
  let found = 0
  for (let at = text.indexOf('fragment'); at !== -1 && found <= count; at = text.indexOf('fragment', at + 1)) found++
  return found > count
}

/**
 * Refuses a text with too many fragments, without keeping its tokens. Most of the cost of a large syntax tree is
 * garbage collection, so this takes a fraction of the time of parsing. Throws a `GraphQLError`.
 */
export function scanFragments (text: string, limits: Limits): void {
  if (!mayHaveMoreThan(maxFragments(limits), text)) return
  const lexer = new Lexer(new Source(text))
  let [fragments, depth] = [0, 0]
  for (let tokens = 0; tokens < limits.tokens && lexer.advance().kind !== TokenKind.EOF; tokens++) {
    const { token: { kind, value }, lastToken } = lexer
    if (kind === TokenKind.BRACE_L) depth++
    else if (kind === TokenKind.BRACE_R) depth--
    else if (depth === 0 && kind === TokenKind.NAME && value === 'fragment' && lastToken.kind === TokenKind.BRACE_R) {
      checkFragmentCount(++fragments, limits)
    }
    // The lexer links each token to its neighbours, which would keep them all alive.
    Object.assign(lastToken, { prev: null, next: null })
  }
}
