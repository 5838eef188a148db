import { UsageError } from './errors.js'

const utf8 = new TextDecoder('utf-8', { fatal: true })

function markedEncoding (bytes: Uint8Array): string | undefined {
  if (bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf) return 'utf-8'
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return bytes[2] === 0 && bytes[3] === 0 ? 'utf-32le' : 'utf-16le'
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return 'utf-16be'
  return undefined
}

// Node 20 reads windows-1252, which is also what "latin1" means on the web, as ISO-8859-1. They differ in these 32.
const WINDOWS_1252 = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ'

function decodeAs (encoding: string, bytes: Uint8Array): string {
  if (encoding === 'utf-8') return utf8.decode(bytes)
  const decoder = new TextDecoder(encoding, { fatal: true })
  const text = decoder.decode(bytes)
  if (decoder.encoding !== 'windows-1252') return text
  return text.replace(/[\x80-\x9f]/g, (character) => WINDOWS_1252[character.charCodeAt(0) - 0x80])
}

/**
 * Reads a file or a body as text: by its byte-order mark, else by the declared charset, else as UTF-8.
 * Refuses what would come out garbled. `what` starts the message.
 */
export function decodeText (bytes: Uint8Array, what: string, charset?: string): string {
  const encoding = markedEncoding(bytes) ?? charset?.toLowerCase() ?? 'utf-8'
  let problem: string
  if (encoding === 'utf-8' && bytes.length > 1 && (bytes[0] === 0 || bytes[1] === 0)) {
    problem = 'is not UTF-8: it looks like UTF-16 or UTF-32 without a byte-order mark'
  } else {
    try {
      return decodeAs(encoding, bytes)
    } catch (error) {
      problem = error instanceof RangeError
        ? `is in the encoding ${JSON.stringify(encoding)}, which is not supported`
        : `is not valid ${encoding.toUpperCase()}`
    }
  }
  throw new UsageError('FST_GQL_INVALID_ENCODING', `${what} ${problem}. Encode it as UTF-8.`)
}
