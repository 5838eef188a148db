/** A position in the result, in the form of `info.path`. */
export interface Path {
  readonly prev: Path | undefined
  readonly key: string | number
  readonly typename: string | undefined
}

export function pathToArray (path: Path | undefined): Array<string | number> {
  const keys = []
  for (let step = path; step !== undefined; step = step.prev) keys.push(step.key)
  return keys.reverse()
}
