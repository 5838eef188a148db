import { getHeapStatistics } from 'node:v8'
import { resourceLimits } from 'node:worker_threads'

/**
 * The bytes that long-lived objects may take. V8's own figure also counts the young generation, which from Node 24 on
 * is 192 MiB even where `--max-old-space-size` is hardly more.
 */
export function heapLimit (): number {
  const flags = `${process.env.NODE_OPTIONS ?? ''} ${process.execArgv.join(' ')}`
  const flagged = [...flags.matchAll(/--max[-_]old[-_]space[-_]size[= ](\d+)/g)].at(-1)?.[1]
  const megabytes = Number(flagged ?? resourceLimits.maxOldGenerationSizeMb) || Infinity
  return Math.min(getHeapStatistics().heap_size_limit, megabytes * 2 ** 20)
}
