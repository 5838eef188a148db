// Besides fixed text and numbers, generated code holds only names, each as a JSON string. All other values enter
// by reference, so nothing that a client sends can become code.

export const literal = (text: string): string => JSON.stringify(text)

/** Runs `body`, in which each of `references` is a constant. */
export function generate<T> (body: string, references: object): T {
  const code = `"use strict"\nconst { ${Object.keys(references).join(', ')} } = references\n${body}`
  return new Function('references', code)(references) as T
}

/** False under `--disallow-code-generation-from-strings`. */
export const CAN_GENERATE = ((): boolean => {
  try {
    return generate('return true', {})
  } catch {
    return false
  }
})()
