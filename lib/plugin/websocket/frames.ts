// RFC 6455, section 5.2. `ws` frames each message for each socket and writes it at once; these go through the outbox.

const byte = String.fromCharCode

export const PING_FRAME = '\x89\x00'

/** A ping holds at most 125 bytes, which its pong repeats. */
export function pongFrame (data: Buffer): string {
  return byte(0x8a, data.length) + data.toString('latin1')
}

/** The head of a whole text frame from a server, as a character for each byte. */
export function textFrameHead (length: number): string {
  if (length < 126) return byte(0x81, length)
  if (length < 65_536) return byte(0x81, 126, length >>> 8, length & 0xff)
  return byte(0x81, 127, 0, 0, 0, 0, length >>> 24, (length >>> 16) & 0xff, (length >>> 8) & 0xff, length & 0xff)
}

const encoder = new TextEncoder()
const reasonBytes = new Uint8Array(123)

/** As much of a reason as a close frame holds, in whole characters. */
export function closeReason (reason: string): string {
  return reason.slice(0, encoder.encodeInto(reason, reasonBytes).read)
}
