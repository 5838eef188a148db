import { Injectable } from '@nestjs/common'
import { HttpAdapterHost } from '@nestjs/core'
import type { FastifyInstance } from 'fastify'
import type { Message } from './models.js'

@Injectable()
export class MessagesService {
  readonly #messages: Message[] = []

  constructor (private readonly host: HttpAdapterHost) {}

  inRoom (room: string): Message[] {
    return this.#messages.filter((message) => message.room === room)
  }

  async post (posted: Message): Promise<Message> {
    this.#messages.push(posted)
    await this.host.httpAdapter.getInstance<FastifyInstance>().deliver({
      field: 'posted',
      filter: { arguments: { room: posted.room } },
      subscriptionObject: { posted }
    })
    return posted
  }
}
