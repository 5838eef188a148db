import type { FastifyReply } from 'fastify'
import type { IncrementalFormat } from '../../core/index.js'
import { ResponseStream } from '../http/response-stream.js'
import type { StreamOperation } from '../transport/stream-operation.js'
import type { TransportContext } from '../transport/transport-context.js'
import { asByteString, type Bytes, type ByteString, NO_BYTES } from '../wire/bytes.js'

// A client takes a part as whole only when it sees the next boundary, so each part ends with one.
const BOUNDARY = asByteString('\r\n---')
/** It names no charset, which some versions of Apollo iOS would take for part of the type. JSON is always UTF-8. */
const PART_HEAD = asByteString('\r\ncontent-type: application/json\r\n\r\n')
/** Turns the boundary before it into the closing one. */
const LAST_BOUNDARY_SUFFIX = asByteString('--\r\n')

/** Neither format has a heartbeat, but a later part may be empty. In `v0.1`, Apollo iOS needs `incremental` in it. */
const HEARTBEATS: Readonly<Record<IncrementalFormat, ByteString>> = {
  'v0.1': asByteString(`${PART_HEAD}{"incremental":[],"hasNext":true}${BOUNDARY}`),
  'v0.2': asByteString(`${PART_HEAD}{"hasNext":true}${BOUNDARY}`)
}

/** Apollo Client misreads a boundary of one character unless it is quoted. */
const CONTENT_TYPES: Readonly<Record<IncrementalFormat, string>> = {
  'v0.1': 'multipart/mixed;boundary="-";deferSpec=20220824',
  'v0.2': 'multipart/mixed;boundary="-";incrementalSpec=v0.2'
}

/** The multipart response for `@defer` and `@stream`. Unlike a subscription's, its parts have no envelope. */
export class IncrementalStream extends ResponseStream {
  protected readonly preamble = BOUNDARY
  readonly #heartbeat: ByteString
  #hasFirstPart = false

  constructor (context: TransportContext, reply: FastifyReply, format: IncrementalFormat) {
    super(context, reply, CONTENT_TYPES[format])
    this.#heartbeat = HEARTBEATS[format]
  }

  protected resultPrefix (): ByteString {
    return PART_HEAD
  }

  protected writeResult ({ prefix }: StreamOperation, body: Bytes): void {
    this.#hasFirstPart = true
    this.outbox.push(prefix, body, BOUNDARY)
  }

  protected writeComplete (): void {
    this.outbox.push(LAST_BOUNDARY_SUFFIX)
  }

  protected writeHeartbeat (): void {
    if (this.#hasFirstPart) this.outbox.push(this.#heartbeat)
  }

  protected disconnectNotice (): ByteString {
    return NO_BYTES
  }

  protected override onIdle (): void {
    this.close()
  }
}
