import type { FastifyReply } from 'fastify'
import type { Bytes } from '../bytes.js'
import type { Exchange } from '../exchange.js'
import type { Gateway } from '../gateway.js'
import { HttpStream } from '../http/stream.js'

// A client takes a part as whole only when it sees the next boundary, so each part ends with one.
const BOUNDARY = '\r\n--graphql'
const PART = '\r\ncontent-type: application/json\r\n\r\n'

/** Apollo's multipart subscriptions. */
export class MultipartStream extends HttpStream {
  protected readonly preamble = `${BOUNDARY}${PART}{}${BOUNDARY}`

  constructor (gateway: Gateway, reply: FastifyReply) {
    super(gateway, reply, 'multipart/mixed;boundary="graphql";subscriptionSpec="1.0"')
  }

  protected labelOf (): string {
    return `${PART}{"payload":`
  }

  protected writeNext ({ label }: Exchange, body: Bytes): void {
    this.outbox.push(label, body, `}${BOUNDARY}`)
  }

  protected writeComplete (): void {
    this.outbox.push('--\r\n')
  }

  protected writeHeartbeat (): void {
    this.outbox.push(`${PART}{}${BOUNDARY}`)
  }

  /** A body that ends before its last boundary is a network error to the client, which is what it retries. */
  protected farewell (): string {
    return ''
  }

  protected override idle (): void {
    this.close()
  }
}
