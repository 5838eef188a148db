import { checkOptions, is } from '../support/check.js'
import { heapBound } from '../support/heap-limit.js'
import type { HistoryBounds } from './broker.js'

/** Checks the option `history`, and fills in its defaults. */
export function readHistoryBounds (history: boolean | Partial<HistoryBounds> | undefined): HistoryBounds | undefined {
  if (history === undefined || history === false) return undefined
  const given = history === true ? {} : history
  checkOptions('history', given, {
    seconds: ['a positive number', (value) => Number.isFinite(value) && (value as number) > 0],
    events: is.positiveInteger,
    bytes: is.positiveInteger
  })
  const { seconds = 120, events = 10_000, bytes = heapBound('history') } = given
  return { seconds, events, bytes }
}
