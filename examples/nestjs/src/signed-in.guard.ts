import { type CanActivate, type ExecutionContext, Injectable, UnauthorizedException } from '@nestjs/common'
import { GqlExecutionContext } from '@nestjs/graphql'

@Injectable()
export class SignedInGuard implements CanActivate {
  canActivate (context: ExecutionContext): boolean {
    const { user } = GqlExecutionContext.create(context).getContext<{ user?: unknown }>()
    if (typeof user !== 'string') throw new UnauthorizedException('Sign in first.')
    return true
  }
}
