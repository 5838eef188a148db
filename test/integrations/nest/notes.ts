import { EventEmitter } from 'node:events'
import {
  type CanActivate, type DynamicModule, type ExecutionContext, HttpException, Inject, Injectable, Module,
  type NestInterceptor, NotFoundException, ParseIntPipe, Scope, type Type, UseGuards, UseInterceptors
} from '@nestjs/common'
import { HttpAdapterHost, REQUEST } from '@nestjs/core'
import {
  Args, Context, Field, GqlExecutionContext, InputType, Mutation, ObjectType, Parent, Query, ResolveField, Resolver,
  Subscription
} from '@nestjs/graphql'
import { MinLength } from 'class-validator'
import type DataLoader from 'dataloader'
import type { FastifyInstance, FastifyRequest } from 'fastify'
import { fromDeliver } from 'fastify-graphql-deliver'
import { PubSub } from 'graphql-subscriptions'
import { map } from 'rxjs'

export const typeDefs = `
  type Note { text: String!  author: String!  reader: String!  scopedReader: String!  missing: String }
  input Draft { text: String!  unchecked: String }
  type Query { me: String!  shout: String!  visit: String!  fail(status: String!): String  square(n: String!): String }
  type Mutation { post(room: String!, text: String!): Boolean!  slow: Boolean!  save(draft: Draft!): String! }
  type Subscription {
    published(room: String!): Note!
    delivered(room: String!): Note!
    unwrapped: Note!
  }`

interface NotesContext {
  req: FastifyRequest
  /** Set by the guard. */
  user?: string
  name?: string
  authors: DataLoader<string, string>
}

interface NoteEvent {
  room: string
  text: string
  to?: string
}

const userOf = (context: NotesContext): string => context.req.headers['x-user'] as string

function signal (): Promise<void> & { resolve (): void } {
  let resolve!: () => void
  return Object.assign(new Promise<void>((settle) => { resolve = settle }), { resolve })
}

@ObjectType()
class Note {
  @Field() text!: string
}

@InputType()
class Draft {
  @Field() @MinLength(2) text!: string
  @Field({ nullable: true }) unchecked?: string
}

/** What the tests watch and steer. */
export class Probe {
  readonly #emitter = new EventEmitter()
  pubsub = new PubSub({ eventEmitter: this.#emitter })
  guarded = 0
  visits = 0
  slowStarted = signal()
  slowMayEnd = signal()
  /** The last say of each filter. */
  lets = (_context: NotesContext): unknown => true

  get listeners (): number {
    return this.#emitter.listenerCount('note')
  }
}

@Injectable()
class SignIn implements CanActivate {
  constructor (private readonly probe: Probe) {}

  canActivate (execution: ExecutionContext): boolean {
    this.probe.guarded++
    const context = GqlExecutionContext.create(execution).getContext<NotesContext>()
    context.user = userOf(context)
    return context.user !== undefined
  }
}

const upperCase: NestInterceptor = {
  intercept: (_context, next) => next.handle().pipe(map((value) => value.toUpperCase()))
}

@Injectable({ scope: Scope.REQUEST })
class Visit {
  readonly number: number

  constructor (@Inject(REQUEST) readonly context: NotesContext, probe: Probe) {
    this.number = ++probe.visits
  }
}

@Injectable()
export class Notes {
  constructor (private readonly host: HttpAdapterHost) {}

  deliver (note: NoteEvent): Promise<unknown> {
    const fastify = this.host.httpAdapter.getInstance<FastifyInstance>()
    return fastify.deliver({ field: 'delivered', subscriptionObject: { delivered: note } })
  }
}

function filter (
  this: NotesResolver, payload: Record<string, NoteEvent>, { room }: { room: string }, context: NotesContext
): boolean {
  const [note] = Object.values(payload)
  const isForUser = note.to === undefined || note.to === context.user
  return note.room === room && isForUser && this.probe.lets(context) as boolean
}

@Resolver(() => Note)
class NotesResolver {
  constructor (private readonly notes: Notes, readonly probe: Probe) {}

  @Query(() => String)
  @UseGuards(SignIn)
  me (@Context() context: NotesContext): string {
    return context.name ?? context.user!
  }

  @Query(() => String)
  @UseInterceptors(upperCase)
  shout (): string {
    return 'hello'
  }

  @Query(() => String, { nullable: true })
  square (@Args('n', { type: () => String }, ParseIntPipe) n: number): string {
    return String(n * n)
  }

  @Query(() => String, { nullable: true })
  fail (@Args('status') status: string): never {
    throw new HttpException(`Failed with ${status}`, Number(status))
  }

  @Mutation(() => Boolean)
  async post (@Args('room') room: string, @Args('text') text: string): Promise<boolean> {
    await this.notes.deliver({ room, text })
    return true
  }

  @Mutation(() => Boolean)
  async slow (): Promise<boolean> {
    this.probe.slowStarted.resolve()
    await this.probe.slowMayEnd
    return this.post('a', 'late')
  }

  @Mutation(() => String)
  save (@Args('draft') draft: Draft): string {
    return JSON.stringify(draft)
  }

  @Subscription(() => Note, { filter })
  @UseGuards(SignIn)
  published (@Args('room') _room: string): AsyncIterable<unknown> {
    return this.probe.pubsub.asyncIterableIterator('note')
  }

  @Subscription(() => Note, { filter })
  @UseGuards(SignIn)
  delivered (@Args('room') _room: string): AsyncIterable<unknown> {
    return fromDeliver()
  }

  @UseGuards(SignIn)
  @Subscription(() => Note, {
    resolve: (event, _args, context) => ({ text: event.personal ? userOf(context) : event.text })
  })
  unwrapped (): AsyncIterable<unknown> {
    return fromDeliver()
  }

  @ResolveField(() => String)
  author (@Parent() note: Note, @Context() context: NotesContext): Promise<string> {
    return context.authors.load(note.text)
  }

  @ResolveField(() => String)
  reader (@Context() context: NotesContext): string {
    return userOf(context)
  }

  @ResolveField(() => String, { nullable: true })
  missing (): never {
    throw new NotFoundException('No such thing')
  }
}

@Resolver(() => Note)
class VisitResolver {
  constructor (private readonly scoped: Visit) {}

  @Query(() => String)
  visit (): string {
    return `${userOf(this.scoped.context)} ${this.scoped.number}`
  }

  @ResolveField(() => String)
  scopedReader (): string {
    return userOf(this.scoped.context)
  }
}

export function rootModule (imports: Array<DynamicModule | Type>): Type {
  @Module({ imports, providers: [Probe, Notes, Visit, NotesResolver, VisitResolver] })
  class RootModule {}
  return RootModule
}
