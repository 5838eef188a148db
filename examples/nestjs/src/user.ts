import { createParamDecorator, type ExecutionContext } from '@nestjs/common'
import { GqlExecutionContext } from '@nestjs/graphql'
import type { FastifyRequest } from 'fastify'

export type Role = 'member' | 'moderator'

export interface User {
  id: string
  roles: Role[]
}

export function requestOf (context: ExecutionContext): FastifyRequest & { user?: User } {
  return GqlExecutionContext.create(context).getContext().req
}

export const CurrentUser = createParamDecorator((_data: unknown, context: ExecutionContext) => requestOf(context).user)
