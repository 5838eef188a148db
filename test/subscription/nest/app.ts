// A Nest application whose guard signs the user in.
import 'reflect-metadata'
import { type CanActivate, type DynamicModule, type ExecutionContext, Injectable, UseGuards } from '@nestjs/common'
import { Context, GqlExecutionContext, GraphQLModule, Int, Query, Resolver, Subscription } from '@nestjs/graphql'
import { fromDeliver } from 'fastify-graphql-deliver'
import { DeliverDriver } from 'fastify-graphql-deliver/nestjs'

interface User { name: string }
interface AppContext { user?: User, req: { user?: User } }

abstract class Accounts {
  abstract signIn (context: AppContext): Promise<void>
}

@Injectable()
class SignInGuard implements CanActivate {
  constructor (private readonly accounts: Accounts) {}

  async canActivate (context: ExecutionContext): Promise<boolean> {
    await this.accounts.signIn(GqlExecutionContext.create(context).getContext<AppContext>())
    return true
  }
}

const nameOf = ({ user, req }: AppContext): string => (user ?? req.user)!.name

@Resolver()
@UseGuards(SignInGuard)
class TicksResolver {
  @Query(() => String)
  me (@Context() context: AppContext): string {
    return nameOf(context)
  }

  @Subscription(() => Int)
  tick (): AsyncIterable<unknown> {
    return fromDeliver()
  }

  @Subscription(() => String, { resolve: (_payload, _args, context: AppContext) => nameOf(context) })
  mine (): AsyncIterable<unknown> {
    return fromDeliver()
  }
}

export function appModule (accounts: Accounts, options: object): DynamicModule {
  return {
    module: class AppModule {},
    imports: [GraphQLModule.forRoot({ driver: DeliverDriver, autoSchemaFile: true, ...options })],
    providers: [TicksResolver, { provide: Accounts, useValue: accounts }]
  }
}
