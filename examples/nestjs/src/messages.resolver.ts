import { UseGuards } from '@nestjs/common'
import { Args, Context, ID, Mutation, Parent, Query, ResolveField, Resolver, Subscription } from '@nestjs/graphql'
import { fromDeliver } from 'fastify-graphql-deliver'
import type { Loaders } from './loaders.js'
import { MessagesService } from './messages.service.js'
import { Author, Message } from './models.js'
import { SignedInGuard } from './signed-in.guard.js'

@Resolver(() => Message)
@UseGuards(SignedInGuard)
export class MessagesResolver {
  constructor (private readonly service: MessagesService) {}

  @Query(() => [Message])
  messages (@Args('room', { type: () => ID }) room: string): Message[] {
    return this.service.inRoom(room)
  }

  @Mutation(() => Message)
  post (
    @Args('room', { type: () => ID }) room: string,
    @Args('text') text: string,
    @Context('user') authorId: string
  ): Promise<Message> {
    return this.service.post({ room, text, authorId })
  }

  @Subscription(() => Message, {
    filter: ({ posted }: { posted: Message }, { containing }) => posted.text.includes(containing ?? '')
  })
  posted (
    @Args('room', { type: () => ID }) _room: string,
    @Args('containing', { nullable: true }) _containing?: string
  ): AsyncIterable<unknown> {
    return fromDeliver()
  }

  @ResolveField(() => Author)
  author (@Parent() message: Message, @Context('loaders') loaders: Loaders): Promise<Author> {
    return loaders.authors.load(message.authorId)
  }
}
