export function isPlainObject (value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null) return false
  const prototype: unknown = Object.getPrototypeOf(value)
  return prototype === Object.prototype || prototype === null
}

/** Assigns a key that a client may have chosen: `__proto__` becomes a property like any other. */
export function setKey (target: object, key: string | number, value: unknown): void {
  if (key !== '__proto__') (target as Record<string, unknown>)[key] = value
  else Object.defineProperty(target, key, { value, enumerable: true, writable: true, configurable: true })
}

export function getOrCreate<K, V> (
  map: { get (key: K): V | undefined, set (key: K, value: V): unknown }, key: K, create: () => NoInfer<V>
): V {
  let value = map.get(key)
  if (value === undefined) map.set(key, value = create())
  return value
}

export function append<K, V> (map: Map<K, V[]>, key: K, value: V): void {
  const list = map.get(key)
  if (list === undefined) map.set(key, [value])
  else list.push(value)
}

/**
 * Copies plain data deeply, cycles included. Functions, getters, instances of other classes and the members of `kept`
 * are not copied.
 */
export function copyData<T> (value: T, kept?: ReadonlySet<unknown>): T {
  return typeof value === 'object' && value !== null ? copy(value, new Map(), kept) as T : value
}

function copy (value: unknown, copies: Map<object, object>, kept: ReadonlySet<unknown> | undefined): unknown {
  if (typeof value !== 'object' || value === null || kept?.has(value)) return value
  const known = copies.get(value)
  if (known !== undefined) return known
  const begin = <T extends object>(empty: T): T => {
    copies.set(value, empty)
    return empty
  }

  switch (Object.getPrototypeOf(value)) {
    case Object.prototype:
    case null: {
      const object = begin({})
      for (const key of Reflect.ownKeys(value)) {
        const property = Object.getOwnPropertyDescriptor(value, key)!
        const isData = 'value' in property && property.enumerable && typeof key === 'string'
        if (isData) setKey(object, key, copy(property.value, copies, kept))
        else Object.defineProperty(object, key, property)
      }
      return object
    }
    case Array.prototype: {
      const array = begin<unknown[]>([])
      for (const item of value as unknown[]) array.push(copy(item, copies, kept))
      return array
    }
    case Map.prototype: {
      const map = begin(new Map())
      for (const [key, item] of value as Map<unknown, unknown>) {
        map.set(copy(key, copies, kept), copy(item, copies, kept))
      }
      return map
    }
    case Set.prototype: {
      const set = begin(new Set())
      for (const item of value as Set<unknown>) set.add(copy(item, copies, kept))
      return set
    }
    case Date.prototype: return new Date(value as Date)
    case Buffer.prototype: return Buffer.from(value as Buffer)
    case Uint8Array.prototype: return (value as Uint8Array).slice()
    default: return value
  }
}
