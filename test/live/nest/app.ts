// A Nest application whose guard signs the user in, and whose repository learns the tenant from nestjs-cls.
import 'reflect-metadata'
import {
  type CanActivate, type DynamicModule, type ExecutionContext, Injectable, UnauthorizedException, UseGuards
} from '@nestjs/common'
import { Context, Field, GqlExecutionContext, ID, Info, ObjectType, Query, Resolver } from '@nestjs/graphql'
import { dependsOn } from 'fastify-graphql-deliver'
import type { GraphQLResolveInfo } from 'graphql'
import { ClsService } from 'nestjs-cls'

interface User { name: string, tenant: string }
interface AppContext { req: { user?: User, headers: Record<string, string> } }

@ObjectType()
class Row {
  @Field(() => ID)
  id!: string

  @Field()
  text!: string
}

/** What the test provides. */
abstract class Backend {
  abstract findUser (token: string): Promise<User | undefined>
  abstract rowsOf (tenant: string): Promise<Row[]>
}

@Injectable()
class SignInGuard implements CanActivate {
  constructor (private readonly backend: Backend) {}

  async canActivate (context: ExecutionContext): Promise<boolean> {
    const { req } = GqlExecutionContext.create(context).getContext<AppContext>()
    req.user = await this.backend.findUser(req.headers['x-user'])
    if (req.user === undefined) throw new UnauthorizedException()
    return true
  }
}

@Resolver()
class RowsResolver {
  constructor (private readonly backend: Backend, private readonly cls: ClsService) {}

  @Query(() => [Row])
  @UseGuards(SignInGuard)
  rows (@Context() { req }: AppContext, @Info() info: GraphQLResolveInfo): Promise<Row[]> {
    dependsOn(info, `tenant:${req.user!.tenant}`)
    return this.backend.rowsOf(req.user!.tenant)
  }

  @Query(() => [Row])
  rowsInStore (): Promise<Row[]> {
    return this.backend.rowsOf(this.cls.get('tenant'))
  }
}

export function appModule (backend: Backend, imports: DynamicModule[]): DynamicModule {
  return { module: class AppModule {}, imports, providers: [RowsResolver, { provide: Backend, useValue: backend }] }
}
