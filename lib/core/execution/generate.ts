// Besides fixed text and numbers, generated source holds only names, each as a JSON string. All else enters by reference.

export const literal = (text: string): string => JSON.stringify(text)

/** Runs `body`, in which each of `references` is a constant. */
export function generate<T> (body: string, references: object): T {
  return new Function('references', `"use strict"\nconst { ${Object.keys(references).join(', ')} } = references\n${body}`)(references) as T
}

/** False under `--disallow-code-generation-from-strings`. */
export const CAN_GENERATE = ((): boolean => {
  try {
    return generate('return true', {})
  } catch {
    return false
  }
})()
