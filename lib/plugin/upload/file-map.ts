import { describe, isRecord } from '../../core/index.js'
import { badRequest } from '../wire/http-error.js'

/** A `null` among the variables, which a file is to replace. */
export interface Placeholder {
  readonly holder: Record<string, unknown>
  readonly key: string
}

const hasOwn = (value: unknown, key: string): value is Record<string, unknown> => {
  return typeof value === 'object' && value !== null && Object.hasOwn(value, key)
}

/** Only members that the client sent are followed, so a path can neither reach a prototype nor make a huge array. */
function findPlaceholder (operations: unknown, path: string): Placeholder {
  const keys = path.split('.')
  const key = keys.pop()!
  const holder = keys.reduce((value, step) => hasOwn(value, step) ? value[step] : undefined, operations)
  const isBatch = Array.isArray(operations)
  if (keys[isBatch ? 1 : 0] === 'variables' && hasOwn(holder, key) && holder[key] === null) return { holder, key }
  const example = isBatch ? '0.variables.file' : 'variables.file'
  throw badRequest(`The path ${describe(path)} in "map" must lead to a null among the variables, as "${example}" does.`)
}

/** Checks the field `map`, and gives the placeholders for each file's field name. Throws an `HttpError`. */
export function readFileMap (map: unknown, operations: unknown): Map<string, Placeholder[]> {
  if (!isRecord(map)) throw badRequest(`"map" must be an object, got ${describe(map)}.`)
  const seen = new Set<string>()
  return new Map(Object.entries(map).map(([name, paths]) => {
    if (!Array.isArray(paths) || paths.length === 0 || paths.some((path) => typeof path !== 'string')) {
      throw badRequest(`${describe(name)} in "map" must be an array of one or more paths, got ${describe(paths)}.`)
    }
    return [name, paths.map((path: string) => {
      if (seen.has(path)) throw badRequest(`The path ${describe(path)} is in "map" twice.`)
      seen.add(path)
      return findPlaceholder(operations, path)
    })]
  }))
}
