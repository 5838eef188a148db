import type { CloseReason } from '../transport/close-reason.js'
import { asByteString, type ByteString, toByteString } from '../wire/bytes.js'

export const EVENT_STREAM = 'text/event-stream; charset=utf-8'

/** An empty comment moves bytes through proxies, and shows whether the client is still there. */
export const COMMENT = asByteString(':\n\n')

/**
 * The last result before a disconnect, for a client that asked for progress. graphql-sse 2.6 overlooks the end of a
 * response that it reads together with the last events, so the `/client` entry reconnects when it sees this.
 */
export const RECONNECT_RESULT = asByteString('{"extensions":{"reconnect":true}}')

export function disconnectComment ({ message }: CloseReason): ByteString {
  return toByteString(`: ${message}\n\n`)
}
