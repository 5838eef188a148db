import type { FastifyReply } from 'fastify'
import { ResponseStream } from '../http/response-stream.js'
import type { CloseReason } from '../transport/close-reason.js'
import type { StreamOperation } from '../transport/stream-operation.js'
import type { TransportContext } from '../transport/transport-context.js'
import { asByteString, type Bytes, type ByteString } from '../wire/bytes.js'
import { COMMENT, disconnectComment, disconnectErrorForGateways, EVENT_STREAM, RECONNECT_RESULT } from './frames.js'

/**
 * The id of the event `complete`. An `EventSource` reconnects whenever a stream ends, even a completed one. It then
 * sends this id as `Last-Event-ID`, and gets the status 204, which stops it.
 */
export const COMPLETED_ID = 'complete'

const RESULT_PREFIX = asByteString('event: next\ndata: ')
const EVENT_END = asByteString('\n\n')
// Browsers ignore an event that has no data line.
const COMPLETE = asByteString('event: complete\ndata:\n\n')
const COMPLETE_WITH_ID = asByteString(`id: ${COMPLETED_ID}\n${COMPLETE}`)

/**
 * An event stream for one operation, as in graphql-sse's "distinct connections" mode. A bare `EventSource` can read it.
 * An event's id is its cursor, which is ASCII and so needs no encoding.
 */
export class EventStream extends ResponseStream {
  protected readonly preamble = COMMENT
  readonly #mayBeEventSource: boolean
  /** urql takes a clean end of the response for completion, so a disconnect has to break its response off. */
  readonly #mayBeUrql: boolean
  #completed = false

  constructor (context: TransportContext, reply: FastifyReply) {
    super(context, reply, EVENT_STREAM)
    this.#mayBeEventSource = reply.request.method === 'GET'
    // urql accepts multipart too. `EventSource` and graphql-sse accept only SSE, and wait for the event `complete`.
    this.#mayBeUrql = /multipart\/mixed/i.test(reply.request.headers.accept ?? '')
  }

  protected resultPrefix (): ByteString {
    return RESULT_PREFIX
  }

  override onSubscriptionAccepted (cursor: string | undefined): void {
    if (cursor !== undefined) this.outbox.push(asByteString(`id: ${cursor}\n\n`))
  }

  protected writeResult ({ prefix }: StreamOperation, body: Bytes, cursor: string | undefined): void {
    this.outbox.push(cursor === undefined ? prefix : asByteString(`id: ${cursor}\n${prefix}`), body, EVENT_END)
  }

  protected writeComplete (): void {
    this.#completed = true
    this.outbox.push(this.#mayBeEventSource ? COMPLETE_WITH_ID : COMPLETE)
  }

  protected writeHeartbeat (): void {
    const [operation] = this.operations.values()
    const cursor = operation?.live ? operation.subscription!.cursor : undefined
    this.outbox.push(cursor === undefined ? COMMENT : asByteString(`:\nid: ${cursor}\n\n`))
  }

  protected override beforeCancelSubscription (operation: StreamOperation): void {
    if (operation.wantsProgress) this.writeResult(operation, RECONNECT_RESULT, undefined)
  }

  protected disconnectNotice (reason: CloseReason): ByteString {
    const comment = disconnectComment(reason)
    if (this.#completed || this.#mayBeUrql) return comment
    return asByteString(comment + disconnectErrorForGateways(reason))
  }

  /** A response that breaks off is a network error to urql, which is what its `retryExchange` retries. */
  protected override endResponse (reason: CloseReason | undefined): void {
    if (this.#completed || !this.#mayBeUrql) return super.endResponse(reason)
    const { response } = this
    // Without an error, an HTTP/2 stream would be reset with NO_ERROR, which is a clean end too.
    response.write(COMMENT, () => response.destroy('stream' in response ? new Error(reason?.message) : undefined))
  }

  protected override onIdle (): void {
    this.close()
  }
}
