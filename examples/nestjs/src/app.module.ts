import { Module } from '@nestjs/common'
import { GraphQLModule } from '@nestjs/graphql'
import { DeliverDriver, type DeliverDriverConfig } from 'fastify-graphql-deliver/nestjs'
import { createLoaders } from './loaders.js'
import { MessagesResolver } from './messages.resolver.js'
import { MessagesService } from './messages.service.js'

@Module({
  imports: [
    GraphQLModule.forRoot<DeliverDriverConfig>({
      driver: DeliverDriver,
      autoSchemaFile: true,
      history: true,
      // Nest runs guards on a @ResolveField() only if it is told to.
      fieldResolverEnhancers: ['guards'],
      // The driver adds the request, as `req`.
      context: () => ({ loaders: createLoaders() }),
      // Loaders that are fresh for each event, and serve all its subscribers.
      eventState: () => ({ loaders: createLoaders() }),
      // Subscribers share when what is read of their users is equal, such as the roles.
      share: { deep: ['req.user'] }
    })
  ],
  providers: [MessagesResolver, MessagesService]
})
export class AppModule {}
