import { type CanActivate, type ExecutionContext, Injectable } from '@nestjs/common'
import { Reflector } from '@nestjs/core'
import { requestOf, type Role } from './user.js'

export const Roles = Reflector.createDecorator<Role[]>()

/** Lets in a user who has one of the handler's `@Roles()`. It runs in each event, once for each list of roles. */
@Injectable()
export class RolesGuard implements CanActivate {
  constructor (private readonly reflector: Reflector) {}

  canActivate (context: ExecutionContext): boolean {
    const { user } = requestOf(context)
    return this.reflector.get(Roles, context.getHandler()).some((role) => user?.roles.includes(role))
  }
}
