declare const brand: unique symbol

/**
 * Bytes held in a string, one character for each, to be written as latin1. Text in it is already encoded as UTF-8.
 * Such strings are quick to join, their length is their size, and a socket takes them without encoding.
 */
export type ByteString = string & { readonly [brand]: true }

/** UTF-8 that is ready to send. A long text is kept as a `Buffer`, which many sockets can write without a copy. */
export type Bytes = ByteString | Buffer

const LONG = 32 * 1024

/** For a string whose characters are all bytes already: ASCII text, or the head of a binary frame. */
export function asByteString (bytes: string): ByteString {
  return bytes as ByteString
}

export const NO_BYTES = asByteString('')

export function toByteString (text: string): ByteString {
  return asByteString(Buffer.byteLength(text) === text.length ? text : Buffer.from(text).toString('latin1'))
}

export function toBytes (text: string): Bytes {
  return text.length < LONG ? toByteString(text) : Buffer.from(text)
}
