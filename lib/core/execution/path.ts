import type { FieldPlan } from './plan.js'

/** A position in the result, in the form of `info.path`. */
export interface Path {
  readonly prev: Path | undefined
  readonly key: string | number
  readonly typename: string | undefined
}

/** The position of `field` in the object at `parentPath`. */
export function pathOf (field: FieldPlan, parentPath: Path | undefined): Path {
  return { prev: parentPath, key: field.key, typename: field.parentType.name }
}

export function pathToArray (path: Path | undefined): Array<string | number> {
  const keys = []
  for (let step = path; step !== undefined; step = step.prev) keys.push(step.key)
  return keys.reverse()
}
