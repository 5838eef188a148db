/** `setTimeout` takes a longer delay for none at all. */
const LONGEST_DELAY = 2 ** 31 - 1

/** Calls `task` at `time` (epoch milliseconds), or at once if that has passed. Gives the function that calls it off. */
export function callAt (time: number, task: () => void): () => void {
  let timer: NodeJS.Timeout | undefined
  const check = (): void => {
    const left = time - Date.now()
    if (left <= 0) task()
    else timer = setTimeout(check, Math.min(left, LONGEST_DELAY)).unref()
  }
  check()
  return () => clearTimeout(timer)
}
