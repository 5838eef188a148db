/** A short account of a value, for the "got" half of a message. */
export function describe (value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value.length > 60 ? `${value.slice(0, 60)}…` : value)
  if (typeof value === 'function') return 'a function'
  if (typeof value !== 'object' || value === null) return String(value)
  if (Array.isArray(value)) return 'an array'
  const name = (Object.getPrototypeOf(value) as object | null)?.constructor?.name
  return name === undefined || name === 'Object' ? 'an object' : `an instance of ${name}`
}

function editDistance (from: string, to: string): number {
  let row = Array.from({ length: to.length + 1 }, (_, index) => index)
  for (let i = 0; i < from.length; i++) {
    const next = [i + 1]
    for (let j = 0; j < to.length; j++) {
      next.push(Math.min(next[j] + 1, row[j + 1] + 1, row[j] + (from[i] === to[j] ? 0 : 1)))
    }
    row = next
  }
  return row[to.length]
}

/** A sentence, with its leading space, that offers the nearest of the known names. Empty where there are none. */
export function didYouMean (name: string, known: Iterable<string>): string {
  const wanted = name.slice(0, 100).toLowerCase()
  let nearest: string | undefined
  let least = Infinity
  for (const candidate of known) {
    const distance = editDistance(wanted, candidate.toLowerCase())
    if (distance < least) [nearest, least] = [candidate, distance]
  }
  if (nearest === undefined) return ''
  return 2 * least <= wanted.length ? ` Did you mean "${nearest}"?` : ` None is much like it; the nearest is "${nearest}".`
}
