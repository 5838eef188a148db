import type { FastifyReply } from 'fastify'
import type { Bytes } from '../bytes.js'
import type { Exchange } from '../exchange.js'
import type { Gateway } from '../gateway.js'
import { HttpStream } from '../http/stream.js'
import { COMMENT, cutComment, EVENT_STREAM } from './frames.js'

/** An `EventSource` reconnects when any stream ends. It sends this id back then, and gets the 204 that stops it. */
export const FINISHED = 'complete'

/** graphql-sse's mode with a connection for each operation, which a bare `EventSource` can read. */
export class EventStream extends HttpStream {
  protected readonly preamble = COMMENT
  protected readonly farewell = cutComment
  readonly #marksEnd: boolean

  constructor (gateway: Gateway, reply: FastifyReply) {
    super(gateway, reply, EVENT_STREAM)
    this.#marksEnd = reply.request.method === 'GET'
  }

  protected labelOf (): string {
    return 'event: next\ndata: '
  }

  override accepted (cursor: string | undefined): void {
    if (cursor !== undefined) this.outbox.push(`id: ${cursor}\n\n`)
  }

  protected writeNext ({ label }: Exchange, body: Bytes, cursor: string | undefined): void {
    this.outbox.push(cursor === undefined ? label : `id: ${cursor}\n${label}`, body, '\n\n')
  }

  protected writeComplete (): void {
    // Browsers ignore an event that has no data line.
    this.outbox.push(`${this.#marksEnd ? `id: ${FINISHED}\n` : ''}event: complete\ndata:\n\n`)
  }

  protected writeHeartbeat (): void {
    const [exchange] = this.exchanges.values()
    const cursor = exchange?.live ? exchange.subscription!.cursor : undefined
    this.outbox.push(cursor === undefined ? COMMENT : `:\nid: ${cursor}\n\n`)
  }

  protected override idle (): void {
    this.close()
  }
}
