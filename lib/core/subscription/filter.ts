import { types } from 'node:util'
import {
  getNullableType,
  type GraphQLArgument,
  GraphQLID,
  type GraphQLInputField,
  type GraphQLInputType,
  type GraphQLSchema,
  isInputObjectType,
  isListType
} from 'graphql'
import { isRecord } from '../support/check.js'
import { defaultValueOf } from '../support/compat.js'
import { isPlainObject } from '../support/data.js'
import { UsageError } from '../support/errors.js'
import type { Filter } from '../support/event-types.js'
import { ignore, isPromise } from '../support/promise.js'
import type { Field } from '../schema/bind.js'
import type { Directive } from '../support/types.js'
import { describe, didYouMean } from '../support/describe.js'
import { fingerprint, OMITTED } from './fingerprint.js'
import type { Group, Prints } from './group.js'

/** Arguments by their places among the definitions, in rising order, with the fingerprints of their values. */
export type Wanted = ReadonlyArray<readonly [place: number, print: string]>

/** A filter, checked against the schema and ready to be asked. */
export interface Matcher {
  readonly key?: number
  readonly arguments?: Wanted
  readonly directives?: ReadonlyArray<{ name: string, arguments: Wanted }>
  readonly testArgument?: (name: string, value: unknown) => unknown
  readonly testDirective?: (directive: Directive) => unknown
  readonly audiences?: readonly string[]
  readonly matchOmitted?: boolean
}

export const EVERYONE: Matcher = {}
const MEMBERS = ['arguments', 'directives', 'matchOmitted', 'audience']

function invalid (what: string, where: string, expected: string, value: unknown): UsageError {
  const reason = value == null ? ' Leave it out to match everyone: a missing value never turns into a broadcast.' : ''
  return new UsageError('FST_GQL_INVALID_FILTER', `${what} expects ${where} to be ${expected}, got ${describe(value)}.${reason}`)
}

/** A promise is truthy, so an async test would match everyone. */
function answersLate (): UsageError {
  return new UsageError('FST_GQL_INVALID_FILTER', 'A function in a filter must answer at once, and not with a promise. Use "accepts" for that.')
}

/** Fastify's `request.params` and `request.query` count too: they have a prototype, but no class. */
function isDictionary (value: unknown): boolean {
  return isPlainObject(value) || (isRecord(value) && !('constructor' in Object.getPrototypeOf(value)))
}

/** Checks all of a filter that does not depend on the field. `what` names the call. */
export function checkFilter (what: string, filter: unknown): asserts filter is Filter | number {
  if (typeof filter === 'number' && Number.isSafeInteger(filter) && filter > 0) return
  if (!isPlainObject(filter)) throw invalid(what, '"filter"', 'a subscription key or an object', filter)
  const expect = (where: string, expected: string, value: unknown, holds: boolean): void => {
    if (!holds) throw invalid(what, `filter.${where}`, expected, value)
  }

  for (const [name, value] of Object.entries(filter)) {
    if (types.isAsyncFunction(value) && (name === 'arguments' || name === 'directives')) throw answersLate()
    if (name === 'arguments') {
      expect(name, 'a plain object or a function', value, isDictionary(value) || typeof value === 'function')
    } else if (name === 'matchOmitted') {
      expect(name, 'true or false', value, typeof value === 'boolean')
    } else if (name === 'audience') {
      if (!Array.isArray(value)) expect(name, 'a string or an array of strings', value, typeof value === 'string')
      else for (const [index, item] of value.entries()) expect(`audience[${index}]`, 'a string', item, typeof item === 'string')
    } else if (name === 'directives') {
      if (typeof value === 'function') continue
      expect(name, 'an array or a function', value, Array.isArray(value))
      for (const [index, item] of (value as unknown[]).entries()) {
        const known = isRecord(item) && Object.keys(item).every((key) => key === 'name' || key === 'arguments')
        expect(`directives[${index}]`, '{ name, arguments? }', item, known)
        const directive = item as Record<string, unknown>
        expect(`directives[${index}].name`, 'a string', directive.name, typeof directive.name === 'string')
        if ('arguments' in directive) expect(`directives[${index}].arguments`, 'a plain object', directive.arguments, isPlainObject(directive.arguments))
      }
    } else {
      throw new UsageError('FST_GQL_INVALID_FILTER', `${what} expects a filter of ${MEMBERS.join(', ')}, got "${name}".${didYouMean(name, MEMBERS)}`)
    }
  }
}

/** Whether a filter asks nothing of a subscription, as `{}` and `{ arguments: {} }` do. */
export function matchesEveryone (filter: Filter | number | undefined): boolean {
  if (typeof filter !== 'object') return filter === undefined
  return filter.audience === undefined && [filter.arguments, filter.directives].every((member) => typeof member !== 'function' && Object.keys(member ?? {}).length === 0)
}

/** Reads the values in a filter as a resolver would have got them from a client. */
class ValueReader {
  readonly #what: string

  constructor (what: string) {
    this.#what = what
  }

  wanted (given: object, inputs: readonly GraphQLArgument[], owner: string, where: string): Wanted {
    return Object.entries(this.#members(given, inputs, owner, where))
      .map(([name, value]) => [inputs.findIndex((input) => input.name === name), fingerprint(value)] as const)
      .sort(([a], [b]) => a - b)
  }

  #members (given: object, inputs: ReadonlyArray<GraphQLArgument | GraphQLInputField>, owner: string, where: string): Record<string, unknown> {
    const members: Record<string, unknown> = {}
    for (const [name, value] of Object.entries(given)) {
      const input = inputs.find((candidate) => candidate.name === name)
      if (input === undefined) {
        const hint = inputs.length === 0 ? ' It has none.' : didYouMean(name, inputs.map((known) => known.name))
        throw new UsageError('FST_GQL_UNKNOWN_ARGUMENT', `${this.#what} expects ${where} to name ${owner}, got "${name}".${hint}`)
      }
      members[name] = this.#value(value, input.type, `${where}.${name}`)
    }
    return members
  }

  #value (value: unknown, wrapped: GraphQLInputType, where: string): unknown {
    const type = getNullableType(wrapped)
    if (value === null) return null
    if (value !== undefined && isListType(type)) {
      return Array.from(Array.isArray(value) ? value : [value], (item, index) => this.#value(item, type.ofType, `${where}[${index}]`))
    }
    if (isInputObjectType(type) && isRecord(value)) {
      const fields = Object.values(type.getFields())
      const defaults = Object.fromEntries(fields.map((field) => [field.name, defaultValueOf(field)]))
      return { ...defaults, ...this.#members(value, fields, `a field of ${type.name}`, where) }
    }
    this.#refuseUndefined(value, where)
    return type === GraphQLID && (typeof value === 'number' || typeof value === 'bigint') ? String(value) : value
  }

  #refuseUndefined (value: unknown, where: string, seen?: Set<unknown>): void {
    if (value === undefined) throw invalid(this.#what, where, 'a value', value)
    if ((!Array.isArray(value) && !isPlainObject(value)) || seen?.has(value)) return
    const visited = (seen ?? new Set()).add(value)
    for (const [key, item] of Object.entries(value)) this.#refuseUndefined(item, `${where}.${key}`, visited)
  }
}

/** Takes a filter that `checkFilter` has passed. */
export function toMatcher (what: string, filter: Filter | number | undefined, schema: GraphQLSchema, field: Field): Matcher {
  if (filter === undefined) return EVERYONE
  if (typeof filter === 'number') return { key: filter }
  const reader = new ValueReader(what)
  const { arguments: args, directives, audience, matchOmitted } = filter
  return {
    arguments: typeof args === 'object' ? reader.wanted(args, field.args, `an argument of ${field.name}`, 'filter.arguments') : undefined,
    testArgument: typeof args === 'function' ? args as Matcher['testArgument'] : undefined,
    testDirective: typeof directives === 'function' ? directives : undefined,
    directives: typeof directives === 'object'
      ? directives.map(({ name, arguments: given = {} }, index) => {
          const definition = schema.getDirective(name)
          if (definition == null) {
            const known = schema.getDirectives().map((directive) => directive.name)
            throw new UsageError('FST_GQL_UNKNOWN_DIRECTIVE', `${what} expects a directive of the schema, got "${name}".${didYouMean(name, known)}`)
          }
          return { name, arguments: reader.wanted(given, definition.args, `an argument of @${name}`, `filter.directives[${index}].arguments`) }
        })
      : undefined,
    audiences: typeof audience === 'string' ? [audience] : audience && [...audience],
    matchOmitted
  }
}

function hasAll (prints: Prints, wanted: Wanted, matchOmitted: boolean | undefined): boolean {
  return wanted.every(([place, print]) => prints[place] === print || (matchOmitted && prints[place] === OMITTED))
}

function verdict (answer: unknown): boolean {
  if (!isPromise(answer)) return Boolean(answer)
  if (answer instanceof Promise) answer.catch(ignore)
  throw answersLate()
}

/** Whether the arguments and directives match, which all members of a group have in common. Throws what a function in the filter throws. */
export function matchesGroup (matcher: Matcher, group: Group): boolean {
  const { matchOmitted, testArgument, testDirective } = matcher
  if (matcher.arguments !== undefined && !hasAll(group.argumentPrints, matcher.arguments, matchOmitted)) return false
  for (const wanted of matcher.directives ?? []) {
    const own = group.directivePrints.filter(({ name }) => name === wanted.name)
    if (own.length === 0 ? !matchOmitted : !own.some(({ prints }) => hasAll(prints, wanted.arguments, matchOmitted))) return false
  }
  if (testArgument === undefined && testDirective === undefined) return true
  const { args, directives } = group.rootField()
  return (testArgument === undefined || Object.entries(args).every(([name, value]) => verdict(testArgument(name, value))))
    && (testDirective === undefined || directives.every((directive) => verdict(testDirective(directive))))
}
