// Pieces of error messages.
import editDistance from 'leven'

/** Describes a value briefly, for the "got" half of an error message. */
export function describe (value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value.length > 60 ? `${value.slice(0, 60)}…` : value)
  if (typeof value === 'function') return 'a function'
  if (typeof value !== 'object' || value === null) return String(value)
  if (Array.isArray(value)) return 'an array'
  const name = (Object.getPrototypeOf(value) as object | null)?.constructor?.name
  return name === undefined || name === 'Object' ? 'an object' : `an instance of ${name}`
}

/** A sentence, with its leading space, that offers the nearest of the known names. Empty if none is known. */
export function didYouMean (name: string, known: Iterable<string>): string {
  const wanted = name.slice(0, 100).toLowerCase()
  let nearest: string | undefined
  let least = Infinity
  for (const candidate of known) {
    const distance = editDistance(wanted, candidate.toLowerCase())
    if (distance < least) [nearest, least] = [candidate, distance]
  }
  if (nearest === undefined) return ''
  const isClose = 2 * least <= wanted.length
  return isClose ? ` Did you mean "${nearest}"?` : ` None is much like it; the nearest is "${nearest}".`
}
