/**
 * UTF-8, ready to send. A short one is a string with a character for each byte: those are quick to join, and the
 * socket takes them without encoding. A long one is a buffer, which all its sockets share.
 */
export type Bytes = string | Buffer

const LONG = 32 * 1024

export function toBytes (text: string): Bytes {
  return text.length < LONG ? toByteString(text) : Buffer.from(text)
}

export function toByteString (text: string): string {
  return Buffer.byteLength(text) === text.length ? text : Buffer.from(text).toString('latin1')
}
