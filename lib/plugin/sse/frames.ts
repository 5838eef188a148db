import type { CloseReason } from '../transport/close-reason.js'
import { asByteString, type ByteString, toByteString } from '../wire/bytes.js'

export const EVENT_STREAM = 'text/event-stream; charset=utf-8'

/** An empty comment moves bytes through proxies, and shows whether the client is still there. */
export const COMMENT = asByteString(':\n\n')

export function disconnectComment ({ message }: CloseReason): ByteString {
  return toByteString(`: ${message}\n\n`)
}
