// Writes JSON as UTF-8 into one reused buffer. Joining strings would leave V8 a piece to collect for each key
// and value. Each function takes the offset to write at, and returns the offset after what it wrote.

/** The longest text that is copied by a loop. Past that, a native call is quicker. */
export const SHORT = 128
const FULL = 64 * 1024
/** After `room`, there is space for a short key and a short string, at three bytes a character. */
const bytes = Buffer.allocUnsafeSlow(FULL + 8 * SHORT)
export const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length)

const QUOTE = 0x22
let spilt = ''

/** Moves the buffer's content to the end of `spilt`, so that writing can go on from offset 0. */
function spill (at: number): number {
  spilt += bytes.toString('utf8', 0, at)
  return 0
}

/** Makes room for one more short key and value. */
export function room (at: number): number {
  return at > FULL ? spill(at) : at
}

/** Runs `write`, and returns all the text that it wrote. */
export function collect (write: (at: number) => number): string {
  try {
    spill(write(0))
    return spilt
  } finally {
    spilt = ''
  }
}

export function putByte (byte: number, at: number): number {
  bytes[at] = byte
  return at + 1
}

/** Writes text that is JSON already. */
export function putJSON (text: string, at: number): number {
  if (at + 3 * text.length <= FULL) return at + bytes.write(text, at)
  spill(at)
  spilt += text
  return 0
}

/** A number, a boolean or null. */
export function putPlain (value: unknown, at: number): number {
  const text = String(value)
  for (let index = 0; index < text.length; index++) bytes[at++] = text.charCodeAt(index)
  return at
}

/** Writes the digits without creating a string. */
export function putInteger (value: number, at: number): number {
  if (value < 0) return putPlain(value, at)
  let end = at + 1
  for (let rest = value; rest > 9; rest = (rest / 10) | 0) end++
  for (let rest = value, place = end; place > at; rest = (rest / 10) | 0) bytes[--place] = 0x30 + rest % 10
  return end
}

export function putString (text: string, start: number): number {
  if (text.length > SHORT) return putJSON(JSON.stringify(text), start)
  let at = putByte(QUOTE, start)
  for (let index = 0; index < text.length; index++) {
    const code = text.charCodeAt(index)
    const mayNeedEscape = code < 0x20 || code === QUOTE || code === 0x5c || (code >= 0xd800 && code < 0xe000)
    if (mayNeedEscape) return putJSON(JSON.stringify(text), start)
    if (code < 0x80) {
      bytes[at++] = code
      continue
    }
    if (code >= 0x800) bytes[at++] = 0xe0 | code >> 12
    bytes[at++] = code >= 0x800 ? 0x80 | (code >> 6 & 0x3f) : 0xc0 | code >> 6
    bytes[at++] = 0x80 | (code & 0x3f)
  }
  return putByte(QUOTE, at)
}
