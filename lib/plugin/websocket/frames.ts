// RFC 6455, section 5.2. We make frames ourselves so that they can go through the outbox. `ws` would frame each
// message anew for each socket, and write it at once.
import { asByteString, type ByteString } from '../wire/bytes.js'

const bytes = String.fromCharCode as (...values: number[]) => ByteString

export const PING_FRAME = bytes(0x89, 0)

/** A ping holds at most 125 bytes, which its pong repeats. */
export function pongFrame (data: Buffer): ByteString {
  return asByteString(bytes(0x8a, data.length) + data.toString('latin1'))
}

/** The head of an unfragmented text frame from a server. */
export function textFrameHead (length: number): ByteString {
  if (length < 126) return bytes(0x81, length)
  if (length < 65_536) return bytes(0x81, 126, length >>> 8, length & 0xff)
  return bytes(0x81, 127, 0, 0, 0, 0, length >>> 24, (length >>> 16) & 0xff, (length >>> 8) & 0xff, length & 0xff)
}

const encoder = new TextEncoder()
const reasonBytes = new Uint8Array(123)

/** As much of a reason as a close frame holds, in whole characters. */
export function truncateReason (reason: string): string {
  return reason.slice(0, encoder.encodeInto(reason, reasonBytes).read)
}
