import type { Writable } from 'node:stream'
import { asByteString, type Bytes, type ByteString, NO_BYTES } from '../wire/bytes.js'
import { flushSoon } from './flush-queue.js'

/**
 * The most bytes in one write. The rest of a burst waits in the outbox, which only refers to shared results. In the
 * socket's buffer it would be a copy for each client.
 */
const CHUNK = 256 * 1024
/** How many bytes one turn of the event loop may queue beyond the limit, as the client has had no chance to read. */
const BURST = 64 * 1024 * 1024
/**
 * How long a client that is over the limit may read nothing before it is disconnected. This is generous, because the
 * kernel reports room only once much of its buffer is free.
 */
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

/**
 * One connection's unsent messages.
 *
 * All that is pushed in one turn of the event loop goes out in one write, since a write costs more than a message.
 * Short messages are held as pieces of text that other outboxes share, and are joined only for that write. When the
 * pieces grow large, or a long message comes, they are sealed into a chunk, and chunks are written in order.
 *
 * When the stream's buffer is full, the outbox is "blocked": it writes nothing until the client has read, and what is
 * pushed meanwhile is the client's backlog. `full` tells the connection when that has passed `limits.bufferedBytes`.
 * Two things are not the client's fault, and so are not held against it: its one largest message, and a burst that
 * the server queued in a single turn.
 */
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
  /** The size of the largest unsent message, which the limit does not count. */
  #largestMessage = 0
  /** Bytes allowed beyond the limit after a burst that passed it in one turn. This shrinks as the client reads. */
  #burstAllowance = 0
  #flushScheduled = false
  #blocked = false
  #onEmpty: (() => void) | undefined
  #stallTimer: NodeJS.Timeout | undefined
  #whenReady: { promise: Promise<void>, resolve: () => void } | undefined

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

  /** Whether the client is too far behind for a further message. One that is still reading gets room for a burst. */
  get full (): boolean {
    if (this.#blocked) return this.#queued + this.#stream.writableLength > this.#limit + this.#burstAllowance
    return this.#queued > this.#limit + BURST
  }

  get #queued (): number {
    return this.#pieceBytes + this.#chunkBytes - this.#largestMessage
  }

  /** Queues one whole message. `framing` is written before the other three parts. */
  push (head: ByteString, body: Bytes = NO_BYTES, tail = NO_BYTES, framing = NO_BYTES): void {
    const bytes = framing.length + head.length + body.length + tail.length
    if (body.length > this.#largestMessage) this.#largestMessage = body.length
    if (typeof body === 'string') {
      if (this.#pieces === undefined) this.#pieces = [framing, head, body, tail]
      else this.#pieces.push(framing, head, body, tail)
      this.#pieceBytes += bytes
      if (this.#pieceBytes >= (this.#blocked ? CHUNK / 4 : CHUNK)) this.#sealPieces()
    } else {
      this.#sealPieces()
      this.#addChunk([asByteString(framing + head), body, tail], bytes)
    }
    if (this.#flushScheduled || this.#blocked) return
    this.#flushScheduled = true
    flushSoon(this)
  }

  /** Calls `write`, and marks the messages that it pushes as essential, so that `discardInessential` keeps them. */
  pushEssential (write: () => void): void {
    this.#sealPieces()
    const first = this.#chunks?.length ?? 0
    write()
    this.#sealPieces()
    for (const chunk of this.#chunks?.slice(first) ?? []) chunk.essential = true
  }

  /** Holds messages back until `resume`, as if the client were not reading. */
  pause (): void {
    this.#blocked = true
  }

  resume (): void {
    this.#blocked = false
    this.#flushScheduled = true
    flushSoon(this)
  }

  /** `undefined` if the client can take more now. Otherwise a promise for when its messages are written or dropped. */
  ready (): Promise<void> | undefined {
    if (!this.#blocked && this.#pieceBytes + this.#chunkBytes < Math.min(CHUNK, this.#limit) / 2) return undefined
    if (this.#whenReady === undefined) {
      let resolve!: () => void
      this.#whenReady = { promise: new Promise((_resolve) => { resolve = _resolve }), resolve }
    }
    return this.#whenReady.promise
  }

  flush (): void {
    this.#flushScheduled = false
    if (this.#blocked) return
    if (this.#burstAllowance === 0 && this.#queued > this.#limit) this.#burstAllowance = BURST
    if (!this.#owner.writable) {
      this.discardAll()
      return this.#owner.onUnwritable()
    }
    if (this.#chunks === undefined) {
      if (!this.#writePieces()) return this.#block()
    } else {
      this.#sealPieces()
      while (this.#chunks !== undefined) {
        if (!this.#writeChunk()) return this.#block()
      }
    }
    this.#largestMessage = this.#burstAllowance = 0
    this.#resolveReady()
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
    this.#sealPieces()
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
    clearTimeout(this.#stallTimer)
    this.#resolveReady()
  }

  #takePieces (): ByteString[] | undefined {
    const pieces = this.#pieces
    this.#pieces = undefined
    this.#pieceBytes = 0
    return pieces
  }

  /** Turns the loose pieces into a chunk. */
  #sealPieces (): void {
    const bytes = this.#pieceBytes
    const pieces = this.#takePieces()
    if (bytes === 0) return
    // A stalled client's backlog is kept off the heap, whose limit is far below the machine's memory.
    if (this.#blocked) this.#addChunk([Buffer.from(pieces!.join(''), 'latin1')], bytes)
    else this.#addChunk(pieces!, bytes, true)
  }

  #addChunk (parts: readonly Bytes[], bytes: number, joins = false): void {
    (this.#chunks ??= []).push({ parts, joins, bytes, essential: false })
    this.#chunkBytes += bytes
  }

  /** This and `#writeChunk` return whether the stream can take more. */
  #writePieces (): boolean {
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
    this.#burstAllowance = Math.max(0, Math.min(this.#burstAllowance, unsent))
    let stalled = true
    if (unsent > this.#limit) {
      // If the server itself was busy, the timer fires before a `drain` that is already due. The immediate lets that
      // event come first.
      this.#stallTimer = setTimeout(() => setImmediate(() => stalled && this.#owner.onOverflow()), STALL_MS).unref()
    }
    this.#stream.once('drain', () => {
      stalled = false
      clearTimeout(this.#stallTimer)
      this.#blocked = false
      this.flush()
    })
  }

  #resolveReady (): void {
    this.#whenReady?.resolve()
    this.#whenReady = undefined
  }
}
