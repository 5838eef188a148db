import { Lexer, Source, TokenKind } from 'graphql'
import { limitError, type Limits } from '../limits.js'
import { checkFragmentCount } from './measure.js'

/** A shorter text is quick to parse whatever it holds. */
const LONG = 128 * 1024

export function tooManyTokens (limits: Limits): Error {
  return limitError(limits, 'tokens', 'The document has too many tokens')
}

/**
 * Refuses a long text for its tokens or its fragments without keeping any of them. Most of a large tree's cost is
 * the collector's, so this takes a fraction of the time of parsing. Throws a `GraphQLError`.
 */
export function scanIfLong (text: string, limits: Limits): void {
  if (text.length < LONG) return
  const lexer = new Lexer(new Source(text))
  let [tokens, fragments, depth] = [0, 0, 0]
  for (let token = lexer.advance(); token.kind !== TokenKind.EOF; token = lexer.advance()) {
    const { lastToken } = lexer
    if (++tokens > limits.tokens) throw tooManyTokens(limits)
    if (token.kind === TokenKind.BRACE_L) depth++
    else if (token.kind === TokenKind.BRACE_R) depth--
    else if (depth === 0 && token.kind === TokenKind.NAME && token.value === 'fragment' && lastToken.kind === TokenKind.BRACE_R) checkFragmentCount(++fragments, limits)
    // The lexer links each token to its neighbours.
    Object.assign(lastToken, { prev: null, next: null })
  }
}
