// An application that checks rights in each of the ways that Nest's docs show, and that uses nestjs-cls.
import { EventEmitter } from 'node:events'
import {
  type CallHandler, type CanActivate, createParamDecorator, type DynamicModule, type ExecutionContext,
  ForbiddenException, Injectable, Module, type NestInterceptor, type Type, UseGuards, UseInterceptors
} from '@nestjs/common'
import { APP_GUARD, Reflector } from '@nestjs/core'
import {
  Extensions, Field, type FieldMiddleware, GqlExecutionContext, Int, ObjectType, Parent, Query, ResolveField, Resolver,
  Subscription
} from '@nestjs/graphql'
import { fromDeliver } from 'fastify-graphql-deliver'
import { PubSub } from 'graphql-subscriptions'
import { ClsService } from 'nestjs-cls'
import { map, type Observable } from 'rxjs'

interface User {
  id: number
  role: string
  roles: string[]
}

const requestOf = (context: ExecutionContext): { headers: Record<string, string>, user?: User } =>
  GqlExecutionContext.create(context).getContext().req

const Roles = Reflector.createDecorator<string[]>()
const CurrentUser = createParamDecorator((_data, context: ExecutionContext) => requestOf(context).user)

/** Signs the user in, and lets guests pass. It is global, so it is asked for every field, and skips all but roots. */
@Injectable()
class AuthGuard implements CanActivate {
  async canActivate (context: ExecutionContext): Promise<boolean> {
    const { parentType } = GqlExecutionContext.create(context).getInfo()
    if (!['Query', 'Subscription'].includes(parentType.name)) return true
    const request = requestOf(context)
    const token = request.headers['x-user']
    if (token !== undefined) request.user = await JSON.parse(token)
    return true
  }
}

@Injectable()
class RolesGuard implements CanActivate {
  constructor (private readonly reflector: Reflector) {}

  canActivate (context: ExecutionContext): boolean {
    const required = this.reflector.getAllAndOverride(Roles, [context.getHandler(), context.getClass()])
    const { user } = requestOf(context)
    return required.some((role) => user?.roles.includes(role))
  }
}

@Injectable()
class RedactInterceptor implements NestInterceptor {
  intercept (context: ExecutionContext, next: CallHandler<string>): Observable<string> {
    return next.handle().pipe(map((text) => requestOf(context).user?.role === 'admin' ? text : '***'))
  }
}

const checkRole: FieldMiddleware = async ({ info, context }, next) => {
  const { extensions } = info.parentType.getFields()[info.fieldName]
  if (context.req.user?.role !== extensions.role) throw new ForbiddenException('Not allowed')
  return next()
}

@ObjectType()
class Post {
  @Field() title!: string

  @Field({ nullable: true, middleware: [checkRole] })
  @Extensions({ role: 'admin' })
  behindMiddleware?: string
}

@Injectable()
export class Posts {
  readonly pubsub = new PubSub({ eventEmitter: new EventEmitter().setMaxListeners(100) })
}

@Resolver(() => Post)
class PostsResolver {
  constructor (private readonly posts: Posts, private readonly cls: ClsService) {}

  @Query(() => Boolean)
  ok (): boolean {
    return true
  }

  @Subscription(() => Post)
  posted (): AsyncIterable<unknown> {
    return this.posts.pubsub.asyncIterableIterator('post')
  }

  @Subscription(() => Post, { filter: (_payload, _args, { req }) => req.user !== undefined, resolve: (post) => post })
  delivered (): AsyncIterable<unknown> {
    return fromDeliver()
  }

  @ResolveField(() => String, { nullable: true })
  @Roles(['member'])
  @UseGuards(RolesGuard)
  behindGuard (@Parent() post: Post): string {
    return post.title
  }

  @ResolveField(() => String)
  @UseInterceptors(RedactInterceptor)
  behindInterceptor (@Parent() post: Post): string {
    return post.title
  }

  @ResolveField(() => Int, { nullable: true })
  reader (@CurrentUser() user?: User): number | undefined {
    return user?.id
  }

  @ResolveField(() => String, { nullable: true })
  async tenant (): Promise<string | undefined> {
    await new Promise((resolve) => setImmediate(resolve))
    return this.cls.get('tenant')
  }
}

export function rootModule (imports: DynamicModule[]): Type {
  @Module({ imports, providers: [Posts, PostsResolver, { provide: APP_GUARD, useClass: AuthGuard }] })
  class RootModule {}
  return RootModule
}
