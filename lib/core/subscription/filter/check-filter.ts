import { types } from 'node:util'
import { isRecord } from '../../support/check.js'
import { isPlainObject } from '../../support/data.js'
import { UsageError } from '../../support/errors.js'
import type { Filter } from '../../support/event-types.js'
import { describe, didYouMean } from '../../support/describe.js'

const MEMBERS = ['arguments', 'directives', 'matchOmitted', 'audience']

/** `caller` names the call that got the filter, and `path` the place in the filter. */
export function invalidFilter (caller: string, path: string, expected: string, value: unknown): UsageError {
  const hint = value == null ? ' Leave it out to match everyone: a missing value never turns into a broadcast.' : ''
  const message = `${caller} expects ${path} to be ${expected}, got ${describe(value)}.${hint}`
  return new UsageError('FST_GQL_INVALID_FILTER', message)
}

/** A promise is truthy, so an async function in a filter would match everyone. */
export function asyncFilterError (): UsageError {
  const message = 'A function in a filter must answer at once, and not with a promise. Use "accepts" for that.'
  return new UsageError('FST_GQL_INVALID_FILTER', message)
}

/** Fastify's `request.params` and `request.query` count too: they have a prototype, but no class. */
function isDictionary (value: unknown): boolean {
  return isPlainObject(value) || (isRecord(value) && !('constructor' in Object.getPrototypeOf(value)))
}

/** Checks the parts of a filter that don't depend on the field. */
export function checkFilter (caller: string, filter: unknown): asserts filter is Filter | number {
  if (typeof filter === 'number' && Number.isSafeInteger(filter) && filter > 0) return
  if (!isPlainObject(filter)) throw invalidFilter(caller, '"filter"', 'a subscription key or an object', filter)

  function expect (path: string, expected: string, value: unknown, holds: boolean): void {
    if (!holds) throw invalidFilter(caller, `filter.${path}`, expected, value)
  }

  function checkDirective (item: unknown, path: string): void {
    const known = isRecord(item) && Object.keys(item).every((key) => key === 'name' || key === 'arguments')
    expect(path, '{ name, arguments? }', item, known)
    const directive = item as Record<string, unknown>
    expect(`${path}.name`, 'a string', directive.name, typeof directive.name === 'string')
    if (!('arguments' in directive)) return
    expect(`${path}.arguments`, 'a plain object', directive.arguments, isPlainObject(directive.arguments))
  }

  for (const name of Object.keys(filter)) {
    const value = filter[name]
    const isTest = typeof value === 'function' && (name === 'arguments' || name === 'directives')
    if (isTest && types.isAsyncFunction(value)) throw asyncFilterError()
    if (name === 'arguments') {
      expect(name, 'a plain object or a function', value, isDictionary(value) || typeof value === 'function')
    } else if (name === 'matchOmitted') {
      expect(name, 'true or false', value, typeof value === 'boolean')
    } else if (name === 'audience' && Array.isArray(value)) {
      for (const [at, item] of value.entries()) expect(`audience[${at}]`, 'a string', item, typeof item === 'string')
    } else if (name === 'audience') {
      expect(name, 'a string or an array of strings', value, typeof value === 'string')
    } else if (name === 'directives') {
      if (typeof value === 'function') continue
      expect(name, 'an array or a function', value, Array.isArray(value))
      for (const [at, item] of (value as unknown[]).entries()) checkDirective(item, `directives[${at}]`)
    } else {
      const message = `${caller} expects a filter of ${MEMBERS.join(', ')}, got "${name}".${didYouMean(name, MEMBERS)}`
      throw new UsageError('FST_GQL_INVALID_FILTER', message)
    }
  }
}

/** Whether a filter asks nothing of a subscription, as `{}` and `{ arguments: {} }` do. */
export function matchesEveryone (filter: Filter | number | undefined): boolean {
  if (typeof filter !== 'object') return filter === undefined
  return filter.audience === undefined && !asksOfField(filter)
}

/** Whether a filter asks something of a subscription's root field, which a live query does not have. */
export function asksOfField (filter: Filter | number | undefined): boolean {
  const asks = (member: unknown): boolean => typeof member === 'function' || Object.keys(member ?? {}).length > 0
  return typeof filter === 'object' && (asks(filter.arguments) || asks(filter.directives))
}
