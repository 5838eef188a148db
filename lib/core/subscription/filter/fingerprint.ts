import { createHash } from 'node:crypto'
import { getNamedType, type GraphQLInputType, isInputObjectType, typeFromAST } from 'graphql'
import { isPlainObject } from '../../support/data.js'
import type { Operation } from '../../execution/operation.js'

/** Stands for what was left out. No fingerprint is empty. */
export const OMITTED = ''

const identities = new WeakMap<object, number>()
let lastIdentity = 0

function identityOf (value: object): string {
  if (!identities.has(value)) identities.set(value, ++lastIdentity)
  return `@${identities.get(value)}`
}

/** With `exact`, all that a resolver could tell apart differs: the order of keys, and two instances of a class. */
function write (value: unknown, exact: boolean, above?: object[]): string {
  if (typeof value === 'string') return JSON.stringify(value)
  if (typeof value === 'bigint') return `${value}n`
  if (typeof value === 'function') return identityOf(value)
  if (typeof value !== 'object' || value === null) return exact && Object.is(value, -0) ? '-0' : String(value)

  const path = above ?? []
  if (path.includes(value)) return `^${path.indexOf(value)}`
  path.push(value)
  const text = writeObject(value, exact, (item) => write(item, exact, path))
  path.pop()
  return text
}

function writeObject (value: object, exact: boolean, inner: (item: unknown) => string): string {
  const members = (): string => {
    const entries = Object.entries(value).filter(([, item]) => exact || item !== undefined)
    const texts = entries.map(([key, item]) => `${JSON.stringify(key)}:${inner(item)}`)
    return (exact ? texts : texts.sort()).join()
  }

  if (Array.isArray(value)) return `[${value.map(inner).join()}]`
  if (isPlainObject(value)) return `{${members()}}`
  if (value instanceof Date) return `Date(${value.getTime()})`
  // The identity for what it hides, and the value because its owner may have changed it since it was last given.
  if (exact) return identityOf(value) + write(value, false)
  if (value instanceof Map || value instanceof Set) {
    return `${value instanceof Map ? 'Map' : 'Set'}(${[...value].map(inner).sort().join()})`
  }
  if (value instanceof Uint8Array) return `Bytes(${Buffer.from(value).toString('base64')})`

  const { toJSON, toString, constructor } = value as { toJSON?: unknown } & object
  const name = JSON.stringify(constructor?.name)
  if (typeof toJSON === 'function') return `${name}(${inner(toJSON.call(value))})`
  // Its text may tell of private members.
  const text = typeof toString === 'function' && toString !== Object.prototype.toString ? inner(String(value)) : ''
  return text === '' && Object.keys(value).length === 0 ? identityOf(value) : `${name}(${text}){${members()}}`
}

/** Coercion puts an input object's fields in the schema's order, but hands a custom scalar its value as it came. */
function writeInput (value: unknown, type: GraphQLInputType): string {
  const named = getNamedType(type)
  if (!isInputObjectType(named)) return write(value, true)
  if (Array.isArray(value)) return `[${value.map((item) => writeInput(item, named)).join()}]`
  if (!isPlainObject(value)) return write(value, true)
  return `{${Object.values(named.getFields())
    .map(({ name, type }) => (value[name] === undefined ? OMITTED : writeInput(value[name], type)))
    .join()}}`
}

/** Long text makes a poor key: it takes memory, and the engine hashes the longest by length alone. */
function shorten (text: string): string {
  return text.length <= 128 ? text : `#${createHash('sha256').update(text, 'utf16le').digest('base64')}`
}

/**
 * Equal for values that a filter takes as equal: deeply, in any key order, dates by time. Never empty, and without
 * newlines.
 */
export function fingerprint (value: unknown): string {
  return shorten(write(value, false))
}

/** Equal only where no resolver could tell two runs of an operation apart by their variables. */
export function variablesFingerprint ({ node, given, plan }: Operation): string {
  return shorten((node.variableDefinitions ?? []).map(({ variable: { name: { value: name } }, type }) => {
    return Object.hasOwn(given, name)
      ? writeInput(given[name], typeFromAST(plan.bound.schema, type) as GraphQLInputType)
      : OMITTED
  }).join())
}
