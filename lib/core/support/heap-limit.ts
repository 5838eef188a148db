import { getHeapStatistics } from 'node:v8'
import { resourceLimits } from 'node:worker_threads'

/** The part of the heap that each of our stores may fill. Together they leave three eighths to the application. */
const HEAP_PARTS = {
  /** The default of `history.bytes`. */
  history: 1 / 4,
  /** Events and results that wait for subscribers. */
  queues: 1 / 4,
  /** The documents and variables of subscriptions. */
  documents: 1 / 8
}

/** The most bytes that one of our stores may take. */
export function heapBound (store: keyof typeof HEAP_PARTS): number {
  return Math.floor(heapLimit() * HEAP_PARTS[store])
}

/**
 * The bytes that long-lived objects may take. V8's own figure also counts the young generation, which from Node 24 on
 * is 192 MiB even where `--max-old-space-size` is hardly more.
 */
function heapLimit (): number {
  const flags = `${process.env.NODE_OPTIONS ?? ''} ${process.execArgv.join(' ')}`
  const flagged = [...flags.matchAll(/--max[-_]old[-_]space[-_]size[= ](\d+)/g)].at(-1)?.[1]
  const megabytes = Number(flagged ?? resourceLimits.maxOldGenerationSizeMb) || Infinity
  return Math.min(getHeapStatistics().heap_size_limit, megabytes * 2 ** 20)
}
