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

/**
 * An error that Hive Gateway passes on to its clients, and that clients which reconnect by themselves don't see.
 *
 * The gateway takes the end of a response for completion, so its clients would never subscribe again. Breaking the
 * response off is no answer: the gateway's request looks like graphql-sse's, which may then lose the results that it
 * has not read yet, and give up. An ordinary error result would reach the applications of all clients.
 *
 * So the error follows a carriage return. By the SSE standard that ends the line, which leaves an empty `data` field
 * and a field of unknown name, and no event `next`. The gateway ends lines only at line feeds, and reads the error.
 */
export function disconnectErrorForGateways ({ message }: CloseReason): ByteString {
  const error = { message: `The server disconnected: ${message}`, extensions: { code: 'DISCONNECTED' } }
  return toByteString(`data:\r${JSON.stringify({ errors: [error] })}\n\n`)
}
