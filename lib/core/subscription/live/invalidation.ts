import { GraphQLID, type GraphQLNamedType, type GraphQLSchema, isAbstractType, isObjectType } from 'graphql'
import { checkOptions, is } from '../../support/check.js'
import { serializeLeaf } from '../../support/compat.js'
import { describe, didYouMean } from '../../support/describe.js'
import { UsageError } from '../../support/errors.js'
import type { Invalidation } from '../../support/event-types.js'

/** An invalidation as it travels through the broker: its type is an object type, and its id is a string. */
export type Change = { readonly type: string, readonly id?: string } | { readonly key: string }

const RULES = { type: is.string, id: is.anything, key: is.string }

/** The string that a value would be as an `ID` in a result. `undefined` if it can't be one. */
export function toId (value: unknown): string | undefined {
  if (typeof value === 'string') return value
  if (typeof value === 'bigint' || Number.isInteger(value)) return String(value)
  try {
    return typeof value === 'object' && value !== null ? serializeLeaf(GraphQLID, value) as string : undefined
  } catch {
    return undefined
  }
}

/** An interface or a union stands for its object types. */
export function objectTypesOf (schema: GraphQLSchema, type: GraphQLNamedType): readonly GraphQLNamedType[] {
  return isAbstractType(type) ? schema.getPossibleTypes(type) : isObjectType(type) ? [type] : []
}

/** Checks the argument of `invalidate` against the schema. */
export function readInvalidations (schema: GraphQLSchema, given: Invalidation | readonly Invalidation[]): Change[] {
  return (Array.isArray(given) ? Array.from(given) : [given]).flatMap((each: unknown): Change[] => {
    checkOptions('invalidate()', each, RULES)
    const members = each as { type?: string, id?: unknown, key?: string }
    const names = Object.keys(members).sort().join()
    if (names === 'key' && members.key !== undefined) return [{ key: members.key }]
    if ((names !== 'type' && names !== 'id,type') || members.type === undefined) {
      const got = Object.entries(members).map(([name, value]) => `${name}: ${describe(value)}`).join(', ')
      throw invalid(`expects { type, id }, { type } or { key }, got { ${got} }.`)
    }
    const types = typesNamed(schema, members.type)
    if (names === 'type') return types.map((type) => ({ type }))
    const id = toId(members.id)
    if (id !== undefined) return types.map((type) => ({ type, id }))
    throw invalid(`expects "id" to be an ID, got ${describe(members.id)}. Leave it out to name every ${members.type}.`)
  })
}

function typesNamed (schema: GraphQLSchema, name: string): string[] {
  const hasObjects = (type: unknown): boolean => isObjectType(type) || isAbstractType(type)
  const type = schema.getType(name)
  if (hasObjects(type)) return objectTypesOf(schema, type!).map((each) => each.name)
  const hint = didYouMean(name, Object.values(schema.getTypeMap()).filter(hasObjects).map((each) => each.name))
  const message = `invalidate() expects an object type, interface or union of the schema, got ${describe(name)}.${hint}`
  throw new UsageError('FST_GQL_UNKNOWN_TYPE', message)
}

function invalid (problem: string): UsageError {
  return new UsageError('FST_GQL_INVALID_FILTER', `invalidate() ${problem}`)
}
