import { type DocumentNode, Kind } from 'graphql'
import { UsageError } from './errors.js'
import { describe, didYouMean } from './describe.js'

/** How an option is checked: what is expected, in words for the error message, and the test itself. */
export type Rule = readonly [expected: string, test: (value: unknown) => boolean]
export type Rules = Readonly<Record<string, Rule>>

export function isRecord (value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value)
}

export function isDocument (value: unknown): value is DocumentNode {
  return isRecord(value) && value.kind === Kind.DOCUMENT && Array.isArray(value.definitions)
}

export const is = {
  anything: ['anything', () => true],
  boolean: ['true or false', (value) => typeof value === 'boolean'],
  function: ['a function', (value) => typeof value === 'function'],
  object: ['an object', isRecord],
  positiveInteger: ['a positive integer', (value) => Number.isSafeInteger(value) && (value as number) > 0],
  string: ['a string', (value) => typeof value === 'string']
} as const satisfies Rules

export function either (...rules: Rule[]): Rule {
  return [rules.map(([expected]) => expected).join(', or '), (value) => rules.some(([, test]) => test(value))]
}

export function orNull ([expected, test]: Rule): Rule {
  return [expected, (value) => value === null || test(value)]
}

function invalid (what: string, name: string, [expected]: Rule, value: unknown): UsageError {
  const message = `${what} expects "${name}" to be ${expected}, got ${describe(value)}.`
  return new UsageError('FST_GQL_INVALID_OPTION', message)
}

/** Refuses unknown names and wrong values. `undefined` counts as left out. */
export function checkOptions (what: string, options: unknown, rules: Rules, required: readonly string[] = []): void {
  if (!isRecord(options)) {
    throw new UsageError('FST_GQL_INVALID_OPTION', `${what} expects an object of options, got ${describe(options)}.`)
  }
  for (const name of Object.keys(options)) {
    if (!Object.hasOwn(rules, name)) {
      const hint = didYouMean(name, Object.keys(rules))
      throw new UsageError('FST_GQL_UNKNOWN_OPTION', `${what} has no option ${describe(name)}.${hint}`)
    }
    const value = options[name]
    if (value !== undefined && !rules[name][1](value)) throw invalid(what, name, rules[name], value)
  }
  for (const name of required) {
    if (options[name] === undefined) throw invalid(what, name, rules[name], undefined)
  }
}
