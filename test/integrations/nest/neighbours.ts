// What an application may have beside its resolvers.
import { Injectable, type MiddlewareConsumer, Module, type NestModule, SetMetadata, type Type } from '@nestjs/common'
import { HttpAdapterHost } from '@nestjs/core'
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets'
import { DeliverDriver } from 'fastify-graphql-deliver/nestjs'

export function middlewareModule (configure: (consumer: MiddlewareConsumer) => void): Type {
  @Module({})
  class MiddlewareModule implements NestModule {
    configure = configure
  }
  return MiddlewareModule
}

@WebSocketGateway({ path: '/chat' })
class ChatGateway {
  @SubscribeMessage('ping')
  ping (): string {
    return 'pong'
  }
}

@Module({ providers: [ChatGateway] })
export class ChatModule {}

/** All that `Plugin` of @nestjs/apollo 13 and 14 does. */
const Plugin = (): ClassDecorator => SetMetadata('graphql:plugin', true)

@Plugin()
class ComplexityPlugin {}

@Plugin()
class AuditPlugin {}

@Module({
  providers: [
    ComplexityPlugin,
    { provide: 'alias', useExisting: ComplexityPlugin },
    { provide: 'audit', useFactory: () => new AuditPlugin() }
  ]
})
export class PluginsModule {}

@Injectable()
export class OwnDriver extends DeliverDriver {
  constructor (readonly host: HttpAdapterHost) {
    super()
  }
}
