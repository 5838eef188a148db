import { UseGuards } from '@nestjs/common'
import { Args, Context, ID, Mutation, Parent, Query, ResolveField, Resolver, Subscription } from '@nestjs/graphql'
import { fromDeliver } from 'fastify-graphql-deliver'
import type { Loaders } from './loaders.js'
import { MessagesService } from './messages.service.js'
import { Author, Message } from './models.js'
import { Roles, RolesGuard } from './roles.guard.js'
import { SignedInGuard } from './signed-in.guard.js'
import { CurrentUser, type User } from './user.js'

// SignedInGuard is on the root fields, and not on the class. There it would sign each subscriber in again for every
// field of every event, and no execution could be shared.
@Resolver(() => Message)
export class MessagesResolver {
  constructor (private readonly service: MessagesService) {}

  @UseGuards(SignedInGuard)
  @Query(() => [Message])
  messages (@Args('room', { type: () => ID }) room: string): Message[] {
    return this.service.inRoom(room)
  }

  @UseGuards(SignedInGuard)
  @Mutation(() => Message)
  post (
    @Args('room', { type: () => ID }) room: string,
    @Args('text') text: string,
    @CurrentUser() user: User
  ): Promise<Message> {
    return this.service.post({ room, text, authorId: user.id })
  }

  @UseGuards(SignedInGuard)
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

  @Roles(['moderator'])
  @UseGuards(RolesGuard)
  @ResolveField(() => Boolean, { nullable: true })
  looksLikeSpam (@Parent() message: Message): boolean {
    return /https?:/.test(message.text)
  }
}
