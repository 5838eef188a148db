import { type CanActivate, type ExecutionContext, Injectable, UnauthorizedException } from '@nestjs/common'
import { requestOf } from './user.js'

@Injectable()
export class SignedInGuard implements CanActivate {
  canActivate (context: ExecutionContext): boolean {
    const request = requestOf(context)
    // A real application checks a token here.
    const id = request.headers['x-user']
    if (typeof id !== 'string') throw new UnauthorizedException('Sign in first.')
    request.user = { id, roles: id === 'moderator' ? ['member', 'moderator'] : ['member'] }
    return true
  }
}
