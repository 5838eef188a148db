// Clients store cursors, so every release must read every format: `1.<epoch>.<sequence>`, and `.i` after it while
// the subscriber's `initial` result is still due.
import type { Position } from './broker.js'

export interface Cursor extends Position {
  readonly initialDue: boolean
}

export function writeCursor ({ epoch, sequence }: Position, initialDue = false): string {
  return `1.${epoch}.${sequence}${initialDue ? '.i' : ''}`
}

export function readCursor (text: unknown): Cursor | undefined {
  const match = typeof text === 'string' ? /^1\.([\w-]{1,64})\.(0|[1-9]\d{0,14})(\.i)?$/.exec(text) : null
  if (match === null) return undefined
  return { epoch: match[1], sequence: Number(match[2]), initialDue: match[3] !== undefined }
}
