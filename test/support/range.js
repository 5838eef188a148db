/** `range(3)` is [0, 1, 2]. `range(1, 3)` is [1, 2, 3]: two bounds are both included. */
export function range (...bounds) {
  const [first, last] = bounds.length === 1 ? [0, bounds[0] - 1] : bounds
  return Array.from({ length: last - first + 1 }, (_, index) => first + index)
}
