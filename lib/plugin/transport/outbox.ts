import type { Writable } from 'node:stream'
import { asByteString, type Bytes, type ByteString, NO_BYTES } from '../wire/bytes.js'
import { flushSoon } from './flush-queue.js'

/** The most bytes in one write. A burst then waits here, where results are shared, and not in a copy per socket. */
const CHUNK = 256 * 1024
/** How far one turn of the event loop may go past the limit, before the client has had a chance to read. */
const BURST = 64 * 1024 * 1024
/** How long a client over the limit may read nothing. The kernel reports room only once much of its buffer is free. */
const STALL_MS = 5000

/** One or more whole messages, for one write. */
interface Chunk {
  readonly parts: readonly Bytes[]
  /** Whether the parts are short strings, to be joined for the write. Otherwise each is written as it is. */
  readonly joins: boolean
  readonly bytes: number
  /** Whether the chunk is sent even to a client that is disconnected for being too far behind. */
  essential: boolean
}

export interface OutboxOwner {
  /** Whether the protocol still allows a message. */
  readonly writable: boolean
  /** The client is over the limit and has stopped reading. */
  onOverflow (): void
  /** A message was queued, and the protocol allows no more. */
  onUnwritable (): void
}

/** One connection's unsent messages. It writes once a turn of the event loop, and bounds a slow client's backlog. */
export class Outbox {
  readonly #stream: Writable
  readonly #chunked: boolean
  readonly #limit: number
  readonly #owner: OutboxOwner
  /** The newest short messages, in pieces that other outboxes share. Concatenating would allocate for each piece. */
  #pieces: ByteString[] | undefined
  #pieceBytes = 0
  #chunks: Chunk[] | undefined
  #chunkBytes = 0
  /** The largest unsent message, which the limit does not count. */
  #largest = 0
  /** What is left of a burst that was over the limit by itself. */
  #credit = 0
  #scheduled = false
  #blocked = false
  #onEmpty: (() => void) | undefined
  #stall: NodeJS.Timeout | undefined
  #waiting: { promise: Promise<void>, resolve: () => void } | undefined

  /** With `chunked`, the stream is the socket under an HTTP/1.1 response, and each write gets a chunk's framing. */
  constructor (stream: Writable, chunked: boolean, limit: number, owner: OutboxOwner) {
    this.#stream = stream
    this.#chunked = chunked
    this.#limit = limit
    this.#owner = owner
  }

  /** Whether the stream is waiting for the client to read what it was sent. */
  get blocked (): boolean {
    return this.#blocked
  }

  /** Whether a further message would pass the limit. A burst in one turn gets more room: the client is not to blame. */
  get full (): boolean {
    if (this.#blocked) return this.#queued + this.#stream.writableLength > this.#limit + this.#credit
    return this.#queued > this.#limit + BURST
  }

  get #queued (): number {
    return this.#pieceBytes + this.#chunkBytes - this.#largest
  }

  /** Queues one whole message. `framing` is written before the other three parts. */
  push (head: ByteString, body: Bytes = NO_BYTES, tail = NO_BYTES, framing = NO_BYTES): void {
    const bytes = framing.length + head.length + body.length + tail.length
    if (body.length > this.#largest) this.#largest = body.length
    if (typeof body === 'string') {
      if (this.#pieces === undefined) this.#pieces = [framing, head, body, tail]
      else this.#pieces.push(framing, head, body, tail)
      this.#pieceBytes += bytes
      if (this.#pieceBytes >= (this.#blocked ? CHUNK / 4 : CHUNK)) this.#seal()
    } else {
      this.#seal()
      this.#add([asByteString(framing + head), body, tail], bytes)
    }
    if (this.#scheduled || this.#blocked) return
    this.#scheduled = true
    flushSoon(this)
  }

  /** What `write` pushes survives `discardInessential`. */
  pushEssential (write: () => void): void {
    this.#seal()
    const first = this.#chunks?.length ?? 0
    write()
    this.#seal()
    for (const chunk of this.#chunks?.slice(first) ?? []) chunk.essential = true
  }

  /** Holds messages back until `resume`, as if the client were not reading. */
  pause (): void {
    this.#blocked = true
  }

  resume (): void {
    this.#blocked = false
    this.#scheduled = true
    flushSoon(this)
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
      this.discardAll()
      return this.#owner.onUnwritable()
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
    this.#onEmpty?.()
  }

  /** Runs `task` once the client has taken all that is queued, at its own pace. Nothing may be pushed after this. */
  whenEmpty (task: () => void): void {
    const onEmpty = (): void => {
      this.#onEmpty = undefined
      task()
    }
    this.#onEmpty = onEmpty
    this.flush()
  }

  /** Hands the stream all that is left, whether or not it is ready for it. */
  writeAll (): void {
    this.#seal()
    while (this.#chunks !== undefined && this.#owner.writable) this.#writeChunk()
    this.discardAll()
  }

  discardInessential (): void {
    this.#keepOnly(this.#chunks?.filter((chunk) => chunk.essential) ?? [])
  }

  discardAll (): void {
    this.#keepOnly([])
  }

  #keepOnly (kept: Chunk[]): void {
    this.#takePieces()
    this.#chunks = kept.length === 0 ? undefined : kept
    this.#chunkBytes = kept.reduce((sum, chunk) => sum + chunk.bytes, 0)
    clearTimeout(this.#stall)
    this.#wake()
  }

  #takePieces (): ByteString[] | undefined {
    const pieces = this.#pieces
    this.#pieces = undefined
    this.#pieceBytes = 0
    return pieces
  }

  /** Turns the loose pieces into a chunk. */
  #seal (): void {
    const bytes = this.#pieceBytes
    const pieces = this.#takePieces()
    if (bytes === 0) return
    // A stalled client's backlog is kept off the heap, whose limit is far below the machine's memory.
    if (this.#blocked) this.#add([Buffer.from(pieces!.join(''), 'latin1')], bytes)
    else this.#add(pieces!, bytes, true)
  }

  #add (parts: readonly Bytes[], bytes: number, joins = false): void {
    (this.#chunks ??= []).push({ parts, joins, bytes, essential: false })
    this.#chunkBytes += bytes
  }

  /** This and `#writeChunk` return whether the stream can take more. */
  #writeText (): boolean {
    const text = this.#takePieces()?.join('')
    if (!text) return true
    const framed = this.#chunked ? `${text.length.toString(16)}\r\n${text}\r\n` : text
    return this.#stream.write(framed, 'latin1') || this.#stream.writableLength === 0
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
    if (unsent > this.#limit) {
      // If the server itself was held up, the timer fires before the `drain` for what the client has read meanwhile.
      this.#stall = setTimeout(() => setImmediate(() => stalled && this.#owner.onOverflow()), STALL_MS).unref()
    }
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
