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
import type { Field } from '../../schema/bind.js'
import { isRecord } from '../../support/check.js'
import { defaultValueOf } from '../../support/compat.js'
import { isPlainObject } from '../../support/data.js'
import { UsageError } from '../../support/errors.js'
import type { Filter } from '../../support/event-types.js'
import type { Directive } from '../../support/types.js'
import { didYouMean } from '../../support/describe.js'
import { invalidFilter } from './check-filter.js'
import { fingerprint } from './fingerprint.js'

/** The arguments that a filter asks for, in the order of their definitions, each with its value's fingerprint. */
export type WantedArguments = ReadonlyArray<readonly [position: number, fingerprint: string]>

/** A filter that has been checked against the schema, in the form that subscribers are compared with. */
export interface Matcher {
  readonly key?: number
  readonly arguments?: WantedArguments
  readonly directives?: ReadonlyArray<{ name: string, arguments: WantedArguments }>
  readonly testArgument?: (name: string, value: unknown) => unknown
  readonly testDirective?: (directive: Directive) => unknown
  readonly audiences?: readonly string[]
  readonly matchOmitted?: boolean
}

/** What a filter needs to know of its field. */
export type FilteredField = Pick<Field, 'name' | 'args'>

export const EVERYONE: Matcher = {}

type Inputs = ReadonlyArray<GraphQLArgument | GraphQLInputField>

/** Reads the values in a filter as a resolver would have got them from a client. */
class FilterReader {
  readonly #caller: string

  constructor (caller: string) {
    this.#caller = caller
  }

  arguments (given: object, inputs: Inputs, owner: string, path: string): WantedArguments {
    const wanted: Array<[number, string]> = []
    for (const name of Object.keys(given)) {
      const position = this.#positionOf(name, inputs, 'an argument', owner, path)
      const value = (given as Record<string, unknown>)[name]
      wanted.push([position, fingerprint(this.#value(value, inputs[position].type, `${path}.${name}`))])
    }
    return wanted.length > 1 ? wanted.sort(([a], [b]) => a - b) : wanted
  }

  directives (given: Extract<Filter['directives'], readonly unknown[]>, schema: GraphQLSchema): Matcher['directives'] {
    return given.map(({ name, arguments: args = {} }, index) => {
      const definition = schema.getDirective(name)
      if (definition == null) {
        const hint = didYouMean(name, schema.getDirectives().map((directive) => directive.name))
        const message = `${this.#caller} expects a directive of the schema, got "${name}".${hint}`
        throw new UsageError('FST_GQL_UNKNOWN_DIRECTIVE', message)
      }
      const path = `filter.directives[${index}].arguments`
      return { name, arguments: this.arguments(args, definition.args, `@${name}`, path) }
    })
  }

  #positionOf (name: string, inputs: Inputs, kind: string, owner: string, path: string): number {
    const position = inputs.findIndex((input) => input.name === name)
    if (position !== -1) return position
    const hint = inputs.length === 0 ? ' It has none.' : didYouMean(name, inputs.map((known) => known.name))
    const message = `${this.#caller} expects ${path} to name ${kind} of ${owner}, got "${name}".${hint}`
    throw new UsageError('FST_GQL_UNKNOWN_ARGUMENT', message)
  }

  #value (value: unknown, wrapped: GraphQLInputType, path: string): unknown {
    if (value === null) return null
    const type = getNullableType(wrapped)
    if (type === GraphQLID && ['string', 'number', 'bigint'].includes(typeof value)) return String(value)
    if (value !== undefined && isListType(type)) {
      const items: unknown[] = Array.isArray(value) ? value : [value]
      return Array.from(items, (item, index) => this.#value(item, type.ofType, `${path}[${index}]`))
    }
    if (isInputObjectType(type) && isRecord(value)) {
      const fields = Object.values(type.getFields())
      const members = Object.fromEntries(fields.map((field) => [field.name, defaultValueOf(field)]))
      for (const [name, member] of Object.entries(value)) {
        const field = fields[this.#positionOf(name, fields, 'a field', type.name, path)]
        members[name] = this.#value(member, field.type, `${path}.${name}`)
      }
      return members
    }
    this.#refuseUndefined(value, path)
    return value
  }

  #refuseUndefined (value: unknown, path: string, seen?: Set<unknown>): void {
    if (value === undefined) throw invalidFilter(this.#caller, path, 'a value', value)
    if ((!Array.isArray(value) && !isPlainObject(value)) || seen?.has(value)) return
    const visited = (seen ?? new Set()).add(value)
    for (const [key, item] of Object.entries(value)) this.#refuseUndefined(item, `${path}.${key}`, visited)
  }
}

/** Takes a filter that `checkFilter` has passed. `caller` names the call, for the messages of errors. */
export function toMatcher (
  caller: string,
  filter: Filter | number | undefined,
  schema: GraphQLSchema,
  field: FilteredField
): Matcher {
  if (filter === undefined) return EVERYONE
  if (typeof filter === 'number') return { key: filter }
  const reader = new FilterReader(caller)
  const { arguments: args, directives, audience, matchOmitted } = filter
  return {
    arguments:
      typeof args === 'object' ? reader.arguments(args, field.args, field.name, 'filter.arguments') : undefined,
    testArgument: typeof args === 'function' ? args as Matcher['testArgument'] : undefined,
    testDirective: typeof directives === 'function' ? directives : undefined,
    directives: typeof directives === 'object' ? reader.directives(directives, schema) : undefined,
    audiences: typeof audience === 'string' ? [audience] : audience && [...audience],
    matchOmitted
  }
}
