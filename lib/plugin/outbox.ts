import type { Writable } from 'node:stream'
import type { Bytes } from './bytes.js'
import { flushSoon } from './flush-queue.js'

/** The most for one write, so that a burst waits here, where it is shared, and not in a copy for each socket. */
const CHUNK = 256 * 1024
/** How far past the limit one turn may go before the client has had a chance to read. */
const BURST = 64 * 1024 * 1024
/** How long a client that is over the limit may take nothing. The kernel tells of room only once much of its buffer is free. */
const STALL_MS = 5000

/** Whole messages. */
interface Chunk {
  /** Short pieces, which are joined only for the write; or else what is written as it is. */
  readonly parts: readonly Bytes[]
  readonly joins: boolean
  readonly bytes: number
  vital: boolean
}

export interface OutboxOwner {
  /** Whether the protocol still allows a message. */
  readonly writable: boolean
  overflowed (): void
  /** Something was due, and the protocol allows no more. */
  lost (): void
}

/** All that is due to one connection. It writes once a turn of the event loop, and bounds what a slow client leaves. */
export class Outbox {
  readonly #stream: Writable
  readonly #chunked: boolean
  readonly #limit: number
  readonly #owner: OutboxOwner
  /** The newest short messages, in pieces that other outboxes share. Adding strings would make an object for each piece. */
  #pieces: string[] | undefined
  #pieceBytes = 0
  #chunks: Chunk[] | undefined
  #chunkBytes = 0
  /** The largest unsent message, which the limit does not count. */
  #largest = 0
  /** What is left of a burst that was over the limit by itself. */
  #credit = 0
  #scheduled = false
  #blocked = false
  #last: (() => void) | undefined
  #stall: NodeJS.Timeout | undefined
  #waiting: { promise: Promise<void>, resolve: () => void } | undefined

  /** With `chunked`, the stream is the socket under an HTTP/1.1 response, and each write gets a chunk's framing. */
  constructor (stream: Writable, chunked: boolean, limit: number, owner: OutboxOwner) {
    this.#stream = stream
    this.#chunked = chunked
    this.#limit = limit
    this.#owner = owner
  }

  /** The client has not taken what it was sent. */
  get behind (): boolean {
    return this.#blocked
  }

  /** Whether a further message would be one too many. A burst within one turn is not the client's fault, so it gets more room. */
  get full (): boolean {
    return this.#blocked ? this.#queued + this.#stream.writableLength > this.#limit + this.#credit : this.#queued > this.#limit + BURST
  }

  get #queued (): number {
    return this.#pieceBytes + this.#chunkBytes - this.#largest
  }

  /** One whole message. `framing` goes before all of it. */
  push (head: string, body: Bytes = '', tail = '', framing = ''): void {
    const bytes = framing.length + head.length + body.length + tail.length
    if (body.length > this.#largest) this.#largest = body.length
    if (typeof body === 'string') {
      if (this.#pieces === undefined) this.#pieces = [framing, head, body, tail]
      else this.#pieces.push(framing, head, body, tail)
      this.#pieceBytes += bytes
      if (this.#pieceBytes >= (this.#blocked ? CHUNK / 4 : CHUNK)) this.#seal()
    } else {
      this.#seal()
      this.#add([framing + head, body, tail], bytes)
    }
    if (this.#scheduled || this.#blocked) return
    this.#scheduled = true
    flushSoon(this)
  }

  /** What `write` pushes is sent even if the rest is discarded. */
  vitally (write: () => void): void {
    this.#seal()
    const first = this.#chunks?.length ?? 0
    write()
    this.#seal()
    for (const chunk of this.#chunks?.slice(first) ?? []) chunk.vital = true
  }

  /** While the client is behind, or much is queued for it, a promise for when that is over. */
  ready (): Promise<void> | undefined {
    if (!this.#blocked && this.#pieceBytes + this.#chunkBytes < Math.min(CHUNK, this.#limit) / 2) return undefined
    if (this.#waiting === undefined) {
      let resolve!: () => void
      this.#waiting = { promise: new Promise((_resolve) => { resolve = _resolve }), resolve }
    }
    return this.#waiting.promise
  }

  flush (): void {
    this.#scheduled = false
    if (this.#blocked) return
    if (this.#credit === 0 && this.#queued > this.#limit) this.#credit = BURST
    if (!this.#owner.writable) {
      this.discard(true)
      return this.#owner.lost()
    }
    if (this.#chunks === undefined) {
      if (!this.#writeText()) return this.#block()
    } else {
      this.#seal()
      while (this.#chunks !== undefined) {
        if (!this.#writeChunk()) return this.#block()
      }
    }
    this.#largest = this.#credit = 0
    this.#wake()
    this.#last?.()
  }

  /** Runs `task` once the client has taken all that is queued, at its own pace. Nothing may be pushed after this. */
  finish (task: () => void): void {
    const last = (): void => {
      this.#last = undefined
      task()
    }
    this.#last = last
    this.flush()
  }

  /** Hands the stream all that is left, whether or not it is ready for it. */
  drain (): void {
    this.#seal()
    while (this.#chunks !== undefined && this.#owner.writable) this.#writeChunk()
    this.discard(true)
  }

  /** Drops what is unsent, but for what is vital unless `all`. */
  discard (all = false): void {
    const kept = all ? [] : this.#chunks?.filter((chunk) => chunk.vital) ?? []
    this.#takePieces()
    this.#chunks = kept.length === 0 ? undefined : kept
    this.#chunkBytes = kept.reduce((sum, chunk) => sum + chunk.bytes, 0)
    clearTimeout(this.#stall)
    this.#wake()
  }

  #takePieces (): string[] | undefined {
    const pieces = this.#pieces
    this.#pieces = undefined
    this.#pieceBytes = 0
    return pieces
  }

  #seal (): void {
    const bytes = this.#pieceBytes
    const pieces = this.#takePieces()
    if (bytes === 0) return
    // What a stalled client leaves is kept off the heap, which is far smaller than the memory.
    if (this.#blocked) this.#add([Buffer.from(pieces!.join(''), 'latin1')], bytes)
    else this.#add(pieces!, bytes, true)
  }

  #add (parts: readonly Bytes[], bytes: number, joins = false): void {
    (this.#chunks ??= []).push({ parts, joins, bytes, vital: false })
    this.#chunkBytes += bytes
  }

  /** These two tell whether the stream can take more. */
  #writeText (): boolean {
    const text = this.#takePieces()?.join('')
    if (!text) return true
    return this.#stream.write(this.#chunked ? `${text.length.toString(16)}\r\n${text}\r\n` : text, 'latin1') || this.#stream.writableLength === 0
  }

  #writeChunk (): boolean {
    const stream = this.#stream
    const { parts: given, joins, bytes } = this.#chunks!.shift()!
    const parts = joins ? [given.join('')] : given
    if (this.#chunks!.length === 0) this.#chunks = undefined
    this.#chunkBytes -= bytes
    let room = true
    stream.cork()
    for (const part of this.#chunked ? [`${bytes.toString(16)}\r\n`, ...parts, '\r\n'] : parts) {
      if (part.length > 0) room = stream.write(part, 'latin1') && room
    }
    stream.uncork()
    return room || stream.writableLength === 0
  }

  #block (): void {
    this.#blocked = true
    const unsent = this.#queued + this.#stream.writableLength
    this.#credit = Math.max(0, Math.min(this.#credit, unsent))
    let stalled = true
    // If the server itself was held up, the timer comes before word of what the client has read meanwhile.
    if (unsent > this.#limit) this.#stall = setTimeout(() => setImmediate(() => stalled && this.#owner.overflowed()), STALL_MS).unref()
    this.#stream.once('drain', () => {
      stalled = false
      clearTimeout(this.#stall)
      this.#blocked = false
      this.flush()
    })
  }

  #wake (): void {
    this.#waiting?.resolve()
    this.#waiting = undefined
  }
}
