import { randomUUID } from 'node:crypto'
import { frame, isChunked, Opcode, open, post, readChunks, readFrames, upgrade } from './wire.js'

const closeCode = (payload) => payload.charCodeAt(0) * 256 + payload.charCodeAt(1)

/**
 * A connection with one subscription over 'sse', or one for each of `requests` over 'ws'. `onOpen()` follows the
 * handshake, `onResult(result, index)` gets each result with the index of its request, and `onEnd(reason)` is called
 * once if anything but `leave` or `reset` ends the connection.
 */
export class Subscriber {
  // As with the graphql-ws client, no two operations have the same id, so no two sockets get the same frame.
  #ids
  #options
  #read = this.#readHead
  #unread = ''
  #events = ''
  #ended = false

  constructor (options) {
    const { port, transport, requests, user } = this.#options = options
    this.#ids = requests.map(() => randomUUID())
    this.socket = open(port, (text) => { this.#unread = this.#read(this.#unread + text) })
    this.socket.on('error', (error) => this.#end(error.message)).on('close', () => this.#end('the connection closed'))
    this.socket.write(transport === 'ws' ? upgrade(user) : post(requests[0], 'text/event-stream', user))
  }

  /** Says goodbye as the protocol asks. */
  leave () {
    this.#ended = true
    if (this.#options.transport === 'sse') return this.socket.destroy()
    for (const id of this.#ids) this.#send({ id, type: 'complete' })
    this.socket.end(frame(Opcode.CLOSE, '\x03\xe8'))
  }

  /** Vanishes with a TCP reset. */
  reset () {
    this.#ended = true
    if (!this.socket.destroyed) this.socket.resetAndDestroy()
  }

  /** A pong that nobody asked for, which RFC 6455 allows as a sign of life. */
  pong () {
    if (!this.#ended && this.#read === this.#readFrames) this.socket.write(frame(Opcode.PONG, ''))
  }

  #end (reason) {
    if (this.#ended) return
    this.#ended = true
    this.socket.destroy()
    this.#options.onEnd(reason)
  }

  #send (message) {
    this.socket.write(frame(Opcode.TEXT, JSON.stringify(message)))
  }

  #readHead (text) {
    const end = text.indexOf('\r\n\r\n')
    if (end === -1) return text
    const websocket = this.#options.transport === 'ws'
    if (!text.startsWith(websocket ? 'HTTP/1.1 101' : 'HTTP/1.1 200')) {
      this.#end(`refused: ${text}`)
      return ''
    }
    if (websocket) {
      this.#read = this.#readFrames
      this.#send({ type: 'connection_init' })
    } else {
      this.#read = isChunked(text.slice(0, end)) ? this.#readChunks : this.#readEvents
      this.#options.onOpen?.()
    }
    return this.#read(text.slice(end + 4))
  }

  #readFrames (text) {
    return readFrames(text, (opcode, payload) => {
      if (this.#ended) return
      if (opcode === Opcode.TEXT) this.#onMessage(JSON.parse(payload))
      else if (opcode === Opcode.PING) this.socket.write(frame(Opcode.PONG, payload))
      else if (opcode === Opcode.CLOSE) this.#end(`closed with ${closeCode(payload)} ${payload.slice(2)}`)
    })
  }

  #onMessage (message) {
    const index = this.#ids.indexOf(message.id)
    if (message.type === 'next' && index !== -1) {
      this.#options.onResult(message.payload, index)
    } else if (message.type === 'connection_ack') {
      this.#options.requests.forEach((payload, at) => this.#send({ id: this.#ids[at], type: 'subscribe', payload }))
      this.#options.onOpen?.()
    } else if (message.type === 'ping') {
      this.#send({ type: 'pong' })
    } else {
      this.#end(`unexpected message ${JSON.stringify(message)}`)
    }
  }

  #readChunks (text) {
    const { content, rest, ended } = readChunks(text)
    this.#events = this.#readEvents(this.#events + content)
    if (ended) this.#end('the stream ended')
    return rest
  }

  #readEvents (text) {
    let at = 0
    for (let end; !this.#ended && (end = text.indexOf('\n\n', at)) !== -1; at = end + 2) {
      const event = text.slice(at, end)
      const type = /^event: ?(.*)/m.exec(event)?.[1]
      if (type === 'next') this.#options.onResult(JSON.parse(/^data:(.*)/m.exec(event)[1]), 0)
      else if (type !== undefined) this.#end(`unexpected event ${event}`)
    }
    return text.slice(at)
  }
}
