import type { FastifyReply } from 'fastify'
import { ResponseStream } from '../http/response-stream.js'
import type { StreamOperation } from '../transport/stream-operation.js'
import type { TransportContext } from '../transport/transport-context.js'
import { asByteString, type Bytes, type ByteString, NO_BYTES } from '../wire/bytes.js'

// A client takes a part as whole only when it sees the next boundary, so each part ends with one.
const BOUNDARY = '\r\n--graphql'
const PART_HEAD = '\r\ncontent-type: application/json\r\n\r\n'

const HEARTBEAT = asByteString(`${PART_HEAD}{}${BOUNDARY}`)
const PREAMBLE = asByteString(BOUNDARY + HEARTBEAT)
const RESULT_PREFIX = asByteString(`${PART_HEAD}{"payload":`)
const RESULT_SUFFIX = asByteString(`}${BOUNDARY}`)
/** Turns the boundary before it into the closing one. */
const LAST_BOUNDARY_SUFFIX = asByteString('--\r\n')

/** Apollo's multipart subscriptions. */
export class MultipartStream extends ResponseStream {
  protected readonly preamble = PREAMBLE

  constructor (context: TransportContext, reply: FastifyReply) {
    // Apollo iOS and Python's gql compare this letter by letter, so it has no quotes or spaces.
    super(context, reply, 'multipart/mixed;boundary=graphql;subscriptionSpec=1.0')
  }

  protected resultPrefix (): ByteString {
    return RESULT_PREFIX
  }

  protected writeResult ({ prefix }: StreamOperation, body: Bytes): void {
    this.outbox.push(prefix, body, RESULT_SUFFIX)
  }

  protected writeComplete (): void {
    this.outbox.push(LAST_BOUNDARY_SUFFIX)
  }

  protected writeHeartbeat (): void {
    this.outbox.push(HEARTBEAT)
  }

  /** A body that ends before its closing boundary is a network error to the client, which is what it retries. */
  protected disconnectNotice (): ByteString {
    return NO_BYTES
  }

  protected override onIdle (): void {
    this.close()
  }
}
