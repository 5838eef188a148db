import { checkOptions } from '../support/check.js'
import type { IncrementalFormat } from './formats.js'

export interface IncrementalOptions {
  /** For clients that name no format, and all on WebSocket. `v0.1` unless given. */
  format?: IncrementalFormat
}

export function isIncrementalFormat (value: unknown): value is IncrementalFormat {
  return value === 'v0.1' || value === 'v0.2'
}

/** Reads the option `incrementalDelivery`. `undefined` if that is off. */
export function readDefaultFormat (option: boolean | IncrementalOptions | undefined): IncrementalFormat | undefined {
  if (option === undefined || option === false) return undefined
  const given = option === true ? {} : option
  checkOptions('incrementalDelivery', given, { format: ['"v0.1" or "v0.2"', isIncrementalFormat] })
  // urql names no format, and garbles a streamed list in v0.2.
  return given.format ?? 'v0.1'
}
