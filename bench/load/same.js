/** Whether two JSON values are equal. It is several times faster than util.isDeepStrictEqual. */
export function same (wanted, got) {
  if (typeof wanted !== 'object' || typeof got !== 'object' || wanted === null || got === null) return wanted === got
  let members = 0
  for (const key in wanted) {
    if (!same(wanted[key], got[key])) return false
    members++
  }
  return members === Object.keys(got).length
}
