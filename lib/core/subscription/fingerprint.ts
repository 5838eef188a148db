import { createHash } from 'node:crypto'
import { isPlainObject } from '../data.js'

const identities = new WeakMap<object, number>()
let lastIdentity = 0

function identityOf (value: object): string {
  if (!identities.has(value)) identities.set(value, ++lastIdentity)
  return `@${identities.get(value)}`
}

function write (value: unknown, instances: 'by value' | 'by identity', above: object[]): string {
  if (typeof value === 'string') return JSON.stringify(value)
  if (typeof value === 'bigint') return `${value}n`
  if (typeof value === 'function') return identityOf(value)
  if (typeof value !== 'object' || value === null) return String(value)
  if (above.includes(value)) return `^${above.indexOf(value)}`

  const inner = (item: unknown): string => write(item, instances, [...above, value])
  const members = (): string => Object.entries(value)
    .filter(([, item]) => item !== undefined)
    .map(([key, item]) => `${JSON.stringify(key)}:${inner(item)}`)
    .sort()
    .join()

  if (Array.isArray(value)) return `[${value.map(inner).join()}]`
  if (isPlainObject(value)) return `{${members()}}`
  if (value instanceof Date) return `Date(${value.getTime()})`
  if (instances === 'by identity') return identityOf(value)
  if (value instanceof Map || value instanceof Set) return `Set(${[...value].map(inner).sort().join()})`
  if (value instanceof Uint8Array) return `Bytes(${Buffer.from(value).toString('base64')})`

  const { toJSON, toString, constructor } = value as { toJSON?: unknown } & object
  const name = JSON.stringify(constructor?.name)
  if (typeof toJSON === 'function') return `${name}(${inner(toJSON.call(value))})`
  if (Object.keys(value).length > 0) return `${name}{${members()}}`
  return typeof toString === 'function' && toString !== Object.prototype.toString ? `${name}(${inner(String(value))})` : identityOf(value)
}

/** Long text makes a poor key: it takes memory, and the engine hashes the longest by length alone. */
function shorten (text: string): string {
  return text.length <= 128 ? text : `#${createHash('sha256').update(text, 'utf16le').digest('base64')}`
}

/** Equal for values that a filter takes as equal: deeply, in any key order, dates by time. Never empty, and without newlines. */
export function fingerprint (value: unknown): string {
  return shorten(write(value, 'by value', []))
}

/** As `fingerprint`, but an instance of a class equals only itself: what it hides might change a result. */
export function strictFingerprint (value: unknown): string {
  return shorten(write(value, 'by identity', []))
}
