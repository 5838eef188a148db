import { describe, isRecord } from '../../core/index.js'
import { badRequest, type HttpError } from '../wire/http-error.js'

/** An object or a list among the variables. */
type Container = Record<string, unknown>

/** The place of one file among the variables. It holds `null` until the file has arrived. */
export interface Placeholder {
  readonly container: Container
  readonly key: string
}

const INDEX = /^(0|[1-9]\d*)$/
/** The keys that lead to a prototype, in code that later merges the variables into another object. */
const PROTOTYPE_PATH = /\.(__proto__|constructor\.prototype)(\.|$)/
/** Marks the places that earlier paths lead to, while the map is being read. */
const TAKEN = Symbol('taken')

function ownValue (container: object, key: string): unknown {
  return Object.hasOwn(container, key) ? Reflect.get(container, key) : undefined
}

function badPath (path: string, problem: string): HttpError {
  return badRequest(`The path ${describe(path)} in "map" ${problem}.`)
}

/**
 * Follows the paths of one map through the operations.
 *
 * The specification wants a `null` at the end of each path, but clients also leave a file's name there, or `{}`,
 * `[null]` or nothing. So, as in graphql-upload, a file replaces any value, and missing objects and lists are created.
 * Only own members are followed, so a path cannot reach a prototype.
 */
class PathWalker {
  readonly #operations: unknown
  /** The objects and lists that a path leads through. A file in place of one of them would drop that path's file. */
  readonly #entered = new Set<unknown>()
  /** How many more items lists may gain. One for each key of a path is enough, and rules out a huge list. */
  #itemsLeft: number

  constructor (operations: unknown, paths: string[]) {
    this.#operations = operations
    this.#itemsLeft = paths.reduce((sum, path) => sum + path.split('.').length, 0)
  }

  /** Marks the end of `path` as taken. Throws an `HttpError`. */
  take (path: string): Placeholder {
    const keys = path.split('.')
    const isBatch = Array.isArray(this.#operations)
    const operation = isBatch ? ownValue(this.#operations, keys.shift()!) : this.#operations
    if (keys[0] !== 'variables' || keys.length < 2 || keys.includes('') || PROTOTYPE_PATH.test(path)) {
      throw badPath(path, `must lead to a null among the variables, as "${isBatch ? '0.' : ''}variables.file" does`)
    }
    if (!isRecord(operation)) throw badPath(path, 'leads to no operation in "operations"')

    let container: Container = operation
    let key = keys[0]
    for (const nextKey of keys.slice(1)) {
      const value = ownValue(container, key) ?? (container[key] = INDEX.test(nextKey) ? [] : {})
      if (value === TAKEN) throw badPath(path, 'overlaps another path')
      if (typeof value !== 'object') {
        throw badPath(path, `leads through ${describe(value)}, which is neither an object nor a list`)
      }
      if (Array.isArray(value)) this.#extend(value, nextKey, path)
      this.#entered.add(value)
      container = value as Container
      key = nextKey
    }

    const replaced = ownValue(container, key)
    if (replaced === TAKEN) throw badRequest(`The path ${describe(path)} is in "map" twice.`)
    if (this.#entered.has(replaced)) throw badPath(path, 'overlaps another path')
    container[key] = TAKEN
    return { container, key }
  }

  /** Appends nulls to `list` until it has the index `key`. */
  #extend (list: unknown[], key: string, path: string): void {
    if (!INDEX.test(key)) throw badPath(path, `has ${describe(key)} where a list needs an index`)
    const missing = Math.max(0, Number(key) + 1 - list.length)
    if (missing > this.#itemsLeft) throw badPath(path, 'leads far beyond the end of a list')
    this.#itemsLeft -= missing
    for (let count = 0; count < missing; count++) list.push(null)
  }
}

function checkPaths (name: string, paths: unknown): string[] {
  if (Array.isArray(paths) && paths.length > 0 && paths.every((path) => typeof path === 'string')) return paths
  throw badRequest(`${describe(name)} in "map" must be an array of one or more paths, got ${describe(paths)}.`)
}

/**
 * Checks the form's field `map`, and puts a `null` into `operations` wherever a file belongs. Returns those places, by
 * the name of the file's form field. Throws an `HttpError`.
 */
export function readFileMap (map: unknown, operations: unknown): Map<string, Placeholder[]> {
  if (!isRecord(map)) throw badRequest(`"map" must be an object, got ${describe(map)}.`)
  const files = Object.entries(map).map(([name, paths]) => ({ name, paths: checkPaths(name, paths) }))
  const walker = new PathWalker(operations, files.flatMap(({ paths }) => paths))
  const placeholders = new Map(files.map(({ name, paths }) => [name, paths.map((path) => walker.take(path))]))
  for (const { container, key } of [...placeholders.values()].flat()) container[key] = null
  return placeholders
}
