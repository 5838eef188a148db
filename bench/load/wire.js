// Just enough HTTP and WebSocket to cost less than any server does. Bytes are held as latin1 strings.
import { connect } from 'node:net'

const buffer = Buffer.allocUnsafe(256 * 1024)

/** Connects on loopback. All sockets read into one buffer, past Node's streams. */
export const open = (port, onText) => connect({
  host: '127.0.0.1',
  port,
  noDelay: true,
  onread: { buffer, callback (length) { onText(buffer.toString('latin1', 0, length)) } }
})

export function post (body, accept, user) {
  const json = JSON.stringify(body)
  return `POST /graphql HTTP/1.1\r\nHost: 127.0.0.1\r\nAccept: ${accept}\r\nX-User: ${user}\r\n`
    + `Content-Type: application/json\r\nContent-Length: ${json.length}\r\n\r\n${json}`
}

export const upgrade = (user) => `GET /graphql HTTP/1.1\r\nHost: 127.0.0.1\r\nX-User: ${user}\r\n`
  + 'Connection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13\r\n'
  + 'Sec-WebSocket-Key: AAECAwQFBgcICQoLDA0ODw==\r\nSec-WebSocket-Protocol: graphql-transport-ws\r\n\r\n'

export const isChunked = (head) => /\r\ntransfer-encoding: *chunked/i.test(head)

/** Splits text in the chunked coding into the content of its whole chunks, and the rest. */
export function readChunks (text) {
  let content = ''
  let at = 0
  for (let lineEnd; (lineEnd = text.indexOf('\r\n', at)) !== -1;) {
    const size = parseInt(text.slice(at, lineEnd), 16)
    const end = lineEnd + 2 + size
    if (text.length < end + 2) break
    content += text.slice(lineEnd + 2, end)
    at = end + 2
    if (size === 0) return { content, rest: text.slice(at), ended: true }
  }
  return { content, rest: text.slice(at), ended: false }
}

export const Opcode = { TEXT: 1, CLOSE: 8, PING: 9, PONG: 10 }

/** A client's frame of under 64 KiB. Its mask is not zero, which a server could skip. */
export function frame (opcode, payload) {
  const { length } = payload
  const mask = [0x1f, 0x2e, 0x3d, 0x4c]
  const head = length < 126 ? [0x80 | length] : [0x80 | 126, length >> 8, length & 0xff]
  const masked = Buffer.from(payload, 'latin1').map((byte, at) => byte ^ mask[at % 4])
  return Buffer.concat([Buffer.from([0x80 | opcode, ...head, ...mask]), masked])
}

/** Calls `onFrame(opcode, payload)` for each of a server's whole frames, and returns the rest. */
export function readFrames (text, onFrame) {
  let at = 0
  while (text.length >= at + 2) {
    let length = text.charCodeAt(at + 1)
    const start = at + (length < 126 ? 2 : length === 126 ? 4 : 10)
    if (text.length < start) break
    if (length >= 126) {
      length = 0
      for (let byte = at + 2; byte < start; byte++) length = length * 256 + text.charCodeAt(byte)
    }
    if (text.length < start + length) break
    onFrame(text.charCodeAt(at) & 0x0f, text.slice(start, start + length))
    at = start + length
  }
  return text.slice(at)
}
