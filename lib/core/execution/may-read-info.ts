/** A plain name, or a flat pattern such as `{ db, user: viewer }`. No default, rest, comment or string fits. */
const PARAMETER = String.raw`\s*(?:[\w$]+|\{[\w$\s,:]*\})\s*`
/** The start of a function, a method or an arrow function with at most three such parameters. */
const FEW_PARAMETERS = new RegExp(String.raw`^[\w$\s]*(?:=>|\((?:${PARAMETER}(?:,${PARAMETER}){0,2},?)?\s*\))`)
/** Other ways to an argument. `\u` may spell one of these names, and a bound function or a proxy hides its source. */
const OTHER_ACCESS = /arguments|eval|\\u|\[native code]/

/**
 * False only where a resolver's source proves that it can't see its fourth argument. Most resolvers can't, and making
 * an `info` for each call is a third of a ready schema's execution. `length` is no proof: it stops at a default or a
 * rest parameter, and wrappers redefine it.
 */
export function mayReadInfo (resolve: object): boolean {
  const source = Function.prototype.toString.call(resolve)
  return !FEW_PARAMETERS.test(source) || OTHER_ACCESS.test(source)
}
