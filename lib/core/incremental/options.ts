import { checkOptions } from '../support/check.js'
import type { IncrementalFormat } from './formats.js'

/** The object form of the option `incrementalDelivery`, which turns on `@defer` and `@stream`. */
export interface IncrementalOptions {
  /**
   * How the parts are written for a client whose `Accept` header names no format, and for every client on a WebSocket
   * or on single-connection SSE. Apollo Client's `GraphQL17Alpha9Handler` needs `'v0.2'`, and urql needs `'v0.1'`.
   * @default 'v0.1'
   */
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
